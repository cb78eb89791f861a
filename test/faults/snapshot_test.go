//go:build linux

package faults_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

var (
	crashInSnapshot = fault{"kill -9 during a snapshot", func(c *cluster, _ *daemon, random *rand.Rand) {
		c.freezeInSnapshot(c.federators...).kill()
		time.Sleep(outage(random))
	}}
	pauseInSnapshot = fault{"pause during a snapshot", func(c *cluster, _ *daemon, random *rand.Rand) {
		c.freezeInSnapshot(c.federators...)
		time.Sleep(outage(random))
	}}
)

func (d *daemon) snapshots() string { return filepath.Join(d.dataDir, "snapshots") }

// unfinishedSnapshots are those that Raft has begun and not yet renamed.
func (d *daemon) unfinishedSnapshots() []string {
	found, _ := filepath.Glob(filepath.Join(d.snapshots(), "*.tmp")) // the pattern is sound
	return found
}

// freezeInSnapshot pauses the first of the federators that it catches halfway through a snapshot.
func (c *cluster) freezeInSnapshot(federators ...*daemon) (caught *daemon) {
	c.t.Helper()
	defer inBackground(c.fillLog)()
	for end := time.Now().Add(2 * patience); time.Now().Before(end); {
		if caught = c.freezeAtNextSnapshot(time.Until(end), federators...); caught != nil {
			c.t.Logf("caught %s in a snapshot", caught.name)
			return caught
		}
	}
	c.t.Fatal("no federator was caught in a snapshot")
	return nil
}

// freezeAtNextSnapshot pauses the first of the federators to begin a
// snapshot. It returns nil if that was finished before the signal came.
func (c *cluster) freezeAtNextSnapshot(limit time.Duration, federators ...*daemon) *daemon {
	events, err := unix.InotifyInit1(unix.IN_CLOEXEC)
	c.must(err)
	defer unix.Close(events)
	for _, f := range federators {
		_, err := unix.InotifyAddWatch(events, f.snapshots(), unix.IN_CREATE)
		c.must(err)
	}
	// A snapshot takes milliseconds, so this thread must not queue for a core.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	usual, _ := unix.SchedGetAttr(0, 0)
	if usual != nil && unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), -15) == nil {
		defer unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), int(usual.Nice)) //nolint:errcheck // lowering it is always allowed
	}
	if _, err := unix.Poll([]unix.PollFd{{Fd: int32(events), Events: unix.POLLIN}}, int(limit.Milliseconds())); !errors.Is(err, unix.EINTR) {
		c.must(err)
	}
	for _, f := range federators {
		if len(f.unfinishedSnapshots()) > 0 {
			f.signal(syscall.SIGSTOP)
			time.Sleep(100 * ms) // for a rename that was under way
			if len(f.unfinishedSnapshots()) > 0 {
				return f
			}
			f.signal(syscall.SIGCONT)
		}
	}
	return nil
}

// fillLog resumes what is not paused, since each call is an entry and Raft takes a snapshot only after 1,024.
func (c *cluster) fillLog(ctx context.Context) {
	for n := 0; sleep(ctx, 10*ms); n++ {
		_, _ = call(ctx, geopcapv1.NewClusterServiceClient(c.federators[n%len(c.federators)].conn).Resume, &geopcapv1.ResumeRequest{})
	}
}

func TestRealACrashDuringASnapshotLosesNothing(t *testing.T) {
	needReal(t)
	random := seeded(t)
	c := newCluster(t, evenWAN(random.Uint64(), shortDelay)).startFederators()
	c.must(c.round(crashInSnapshot, random))

	whileReceiving := fault{"kill -9 while a snapshot arrives", func(c *cluster, _ *daemon, _ *rand.Rand) {
		leader := c.leader()
		c.await("the leader to shorten its log", func() error {
			if whole, _ := filepath.Glob(filepath.Join(leader.snapshots(), "*[0-9]")); len(whole) == 0 {
				return errors.New("it has no snapshot")
			}
			return nil
		})
		emptied := c.others(leader)[0]
		c.await("an emptied follower to be caught", func() error {
			emptied.kill()
			c.must(os.RemoveAll(emptied.dataDir))
			// Cut off until it is watched.
			c.eachLink(emptied, c.wan.Cut)
			emptied.start()
			c.await("its directory", func() error { _, err := os.Stat(emptied.snapshots()); return err })
			c.eachLink(emptied, c.wan.Heal)
			if c.freezeAtNextSnapshot(30*time.Second, emptied) == nil {
				return fmt.Errorf("%v was too quick, or got no snapshot", emptied)
			}
			return nil
		})
		emptied.kill()
	}}
	c.must(c.round(whileReceiving, random))
	for _, f := range c.federators {
		f.stop()
		if left := f.unfinishedSnapshots(); len(left) > 0 {
			t.Errorf("%v has kept %q", f, left)
		}
	}
}
