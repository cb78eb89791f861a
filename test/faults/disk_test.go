//go:build linux

package faults_test

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// onSmallDisk gives the daemon a file system of its own, which only its site sees.
func (d *daemon) onSmallDisk() (fill, free func()) {
	c, disk := d.cluster, d.dataDir
	c.must(os.Mkdir(disk, 0o700))
	c.must(d.site.Do(func() error { return unix.Mount("tmpfs", disk, "tmpfs", 0, "size=8m") }))
	d.dataDir = filepath.Join(disk, "data")
	filler := filepath.Join(disk, "filler")
	fill = func() {
		if err := d.site.Do(func() error { return save(filler, make([]byte, 8<<20)) }); !errors.Is(err, unix.ENOSPC) {
			c.t.Fatalf("filling the disk: got %v, want it to run out", err)
		}
	}
	return fill, func() { c.must(d.site.Do(func() error { return os.Remove(filler) })) }
}

// contents returns the files of the data directory, but for the locks.
func (d *daemon) contents() map[string]string {
	files := map[string]string{}
	d.cluster.must(d.site.Do(func() error {
		disk := os.DirFS(d.dataDir)
		return fs.WalkDir(disk, ".", func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || strings.HasSuffix(path, "lock") {
				return err
			}
			content, err := fs.ReadFile(disk, path)
			if errors.Is(err, fs.ErrNotExist) {
				return nil // a running daemon has renamed it
			}
			files[path] = string(content)
			return err
		})
	}))
	return files
}

// wantRefusedStart starts a daemon that must refuse its directory, and leave it as it is.
func (d *daemon) wantRefusedStart(phrases ...string) {
	d.cluster.t.Helper()
	before := d.contents()
	d.start()
	d.awaitRefusal(phrases...)
	if !maps.Equal(before, d.contents()) {
		d.cluster.t.Errorf("%v changed the directory that it refused", d)
	}
}

func TestRealBadDisksAreNamedAndLeftAlone(t *testing.T) {
	needReal(t)
	c := newCluster(t, evenWAN(1, shortDelay))
	cramped, crampedAgent := c.federators[0], c.agents[0]
	fill, free := cramped.onSmallDisk()
	fillAgents, freeAgents := crampedAgent.onSmallDisk()
	c.startAgentsOnStandIn(fewProbes).startFederators().awaitAgents()
	c.operate("cluster transfer-leader " + cramped.name)

	fill()
	var acknowledged []string
	for n := 0; cramped.running() && n < 1000; n++ {
		// Its long name soon uses up the log's free pages.
		name := fmt.Sprintf("%0100d", n)
		if _, err := call(t.Context(), cramped.slas().SetSLA, &geopcapv1.SetSLARequest{Sla: register(name, "v")}); err == nil {
			acknowledged = append(acknowledged, name)
		}
	}
	cramped.awaitRefusal("cannot write raft.db", "no space left on device")
	cramped.wantRefusedStart("no space left on device")
	c.must(mentions(c.operate("sla list"), acknowledged...))
	free()
	cramped.start()
	c.must(c.awaitAgreement())

	// An agent is on the read path, so it stays up.
	fillAgents()
	saved := crampedAgent.contents()["agent.json"]
	c.operate(setCarts)
	crampedAgent.awaitLog("cannot save", "no space left on device")
	c.await("the new SLA", func() error { _, err := crampedAgent.hold(); return err })
	if now := crampedAgent.contents()["agent.json"]; now != saved || saved == "" {
		t.Errorf("on a full disk, agent.json went from %q to %q", saved, now)
	}
	freeAgents()
	c.await("the agent to save", func() error { return mentions(crampedAgent.contents()["agent.json"], carts) })

	for _, d := range []*daemon{c.federators[1], c.agents[1]} {
		second := c.add(d.role, d.name, d.datacenter, d.site, d.port+100)
		second.dataDir = d.dataDir
		second.start()
		second.awaitRefusal(d.dataDir, "another "+string(d.role))
	}
	for _, d := range c.daemons {
		d.stop()
	}
	refuseDamage(c, c.federators[1], c.federators[2], "raft.db", "federator.json")
	refuseDamage(c, c.agents[1], c.agents[2], "agent.json")
	lost := c.federators[2]
	lost.dataDir = c.agents[2].dataDir
	lost.wantRefusedStart("not a federator's")
}

// refuseDamage starts a daemon with each of its files cut short, and on another's directory.
func refuseDamage(c *cluster, d, other *daemon, files ...string) {
	whole := d.contents()
	for _, name := range files {
		path := filepath.Join(d.dataDir, name)
		// Bolt grows its file by doubling, so only less than half is sure to lose a page in use.
		c.must(os.Truncate(path, int64(len(whole[name])/4)))
		d.wantRefusedStart(name)
		c.must(save(path, []byte(whole[name])))
	}
	d.dataDir = other.dataDir
	d.wantRefusedStart("belongs to", other.name)
}
