//go:build linux

package faults_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"google.golang.org/grpc"

	"github.com/geopcap/geopcap/internal/testkit/netns"
)

type role string

const (
	federator role = "federator"
	agent     role = "agent"
	sidecar   role = "proxy"
)

// daemon is a federator, an agent or a sidecar, through all its restarts. One goroutine at a time
// may start and stop it.
type daemon struct {
	cluster          *cluster
	role             role
	name, datacenter string
	site             *netns.Site
	dataDir, logPath string
	// port is the API's. Gossip and Raft take the next two.
	port  uint16
	flags []string
	// binary replaces the cluster's, if set.
	binary string
	// alone makes a federator found a cluster of its own.
	alone bool
	// moves counts its changes of address.
	moves atomic.Int32
	conn  *grpc.ClientConn

	process *os.Process // nil while stopped
	exited  chan struct{}
	exit    error // set before exited is closed
}

func (d *daemon) String() string { return string(d.role) + "-" + d.name }

func (d *daemon) address(offset uint16) string {
	return netip.AddrPortFrom(d.site.Host(int(d.moves.Load())%netns.HostsPerSite), d.port+offset).String()
}

// dial reaches the API from the daemon's own datacenter, wherever it listens now.
func (d *daemon) dial(ctx context.Context, _ string) (net.Conn, error) {
	return d.site.DialContext(ctx, "tcp", d.address(0))
}

func (d *daemon) arguments() []string {
	c := d.cluster
	if d.role == sidecar {
		return slices.Concat([]string{"proxy", "--data-dir", d.dataDir, "--upstream", c.stores[d.datacenter]}, c.tlsFlags("agent-"+d.name), d.flags)
	}
	args := []string{
		string(d.role), "--data-dir", d.dataDir, "--listen", d.address(0), "--gossip", d.address(1),
		"--gossip-key-file", filepath.Join(c.dir, "tls", "gossip.key"),
	}
	switch {
	case d.role == agent:
		args = append(args, "--dc", d.name, "--join", c.seeds, "--cassandra", c.stores[d.datacenter], "--proxy", proxyAddress)
	case d.alone:
		args = append(args, "--id", d.name, "--raft", d.address(2))
	default:
		args = append(args, "--id", d.name, "--raft", d.address(2), "--join", c.seeds, "--bootstrap-expect", "3")
	}
	return slices.Concat(args, c.tlsFlags(d.String()), d.flags)
}

// start does nothing to one that was started and not stopped.
func (d *daemon) start() {
	if d.process != nil {
		return
	}
	log, err := os.OpenFile(d.logPath, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	d.cluster.must(err)
	defer log.Close()
	cmd := command(cmp.Or(d.binary, d.cluster.binary), d.arguments()...)
	cmd.Stdout, cmd.Stderr = log, log
	// It dies with the site's thread, and so with the test however that ends.
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	d.cluster.must(d.site.Do(cmd.Start))
	d.process, d.exited = cmd.Process, make(chan struct{})
	go func() {
		d.exit = cmd.Wait()
		close(d.exited)
	}()
}

// runBeside runs a command in the daemon's datacenter.
func (d *daemon) runBeside(cmd *exec.Cmd) (output string, err error) {
	var printed strings.Builder
	cmd.Stdout, cmd.Stderr = &printed, &printed
	if err = d.site.Do(cmd.Start); err == nil {
		err = cmd.Wait()
	}
	if err != nil {
		err = fmt.Errorf("%w: %s", err, &printed)
	}
	return printed.String(), err
}

func (d *daemon) signal(signal syscall.Signal) {
	if d.process != nil {
		_ = d.process.Signal(signal) // end notices one that has exited
	}
}

func (d *daemon) running() bool {
	select {
	case <-d.exited:
		return false
	default:
		return d.process != nil
	}
}

// kill is kill -9.
func (d *daemon) kill() { _ = d.end(syscall.SIGKILL) }

// stop is a clean stop.
func (d *daemon) stop() { d.cluster.must(d.end(syscall.SIGTERM)) }

func (d *daemon) end(signal syscall.Signal) error {
	if d.process == nil {
		return nil
	}
	if !d.running() {
		d.cluster.t.Errorf("%v ended by itself: %v", d, d.exit)
	}
	d.signal(signal)
	return d.awaitExit()
}

func (d *daemon) awaitExit() error {
	select {
	case <-d.exited:
	case <-time.After(patience):
		d.cluster.t.Errorf("%v was still running after %v", d, patience)
		d.signal(syscall.SIGKILL)
		<-d.exited
	}
	d.process = nil
	return d.exit
}

// awaitRefusal waits until the daemon ends by itself, with an error that has the phrases and no panic.
func (d *daemon) awaitRefusal(phrases ...string) {
	t := d.cluster.t
	t.Helper()
	exit, ended := errors.AsType[*exec.ExitError](d.awaitExit())
	if err := mentions(d.lastLines(1), phrases...); !ended || exit.ExitCode() != 1 || err != nil {
		t.Errorf("%v ended with %v, want exit status 1: %v", d, exit, err)
	}
	t.Logf("%v: %s", d, d.lastLines(1))
}

func (d *daemon) log() string {
	log, _ := os.ReadFile(d.logPath) // there is none before the first start
	return string(log)
}

func (d *daemon) lastLines(n int) string {
	lines := strings.Split(strings.TrimSpace(d.log()), "\n")
	return strings.Join(lines[max(0, len(lines)-n):], "\n")
}
