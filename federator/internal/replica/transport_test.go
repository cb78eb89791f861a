package replica

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

// tweakedNetwork is loopback, with something of a real network added to each connection that it dials.
type tweakedNetwork struct {
	transport.Host
	tweak func(net.Conn) net.Conn
}

func (n tweakedNetwork) Dial(ctx context.Context, address string) (net.Conn, error) {
	conn, err := n.Host.Dial(ctx, address)
	if err != nil {
		return nil, err
	}
	return n.tweak(conn), nil
}

// forgottenConn fails its reads once the peer's machine has rebooted. Until then nothing tells.
type forgottenConn struct {
	net.Conn
	boot    int32
	boots   *atomic.Int32
	failure syscall.Errno
}

func (c forgottenConn) Read(buffer []byte) (int, error) {
	if c.boots.Load() != c.boot {
		return 0, &net.OpError{Op: "read", Net: "tcp", Err: os.NewSyscallError("read", c.failure)}
	}
	return c.Conn.Read(buffer)
}

func TestAVoteIsAskedOfAPeerWhoseMachineHasRebooted(t *testing.T) {
	t.Parallel()
	for _, failure := range []syscall.Errno{syscall.ECONNRESET, syscall.ETIMEDOUT} {
		var boots atomic.Int32
		in := new(room)
		asker := start(t, in, Config{ID: "a", Network: tweakedNetwork{tweak: func(conn net.Conn) net.Conn {
			return forgottenConn{conn, boots.Load(), &boots, failure}
		}}})
		start(t, in, Config{ID: "b"})
		require.NoError(t, asker.dir.enlist("C", nil))
		request := &raft.RequestPreVoteRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}}
		ask := func() error {
			return asker.transport.RequestPreVote("b", "b", request, new(raft.RequestPreVoteResponse))
		}
		transporttest.Eventually(t, ask)
		boots.Add(1)
		require.NoError(t, ask())
	}
}

// thinConn takes its time for each byte, and so meets its deadline as a full socket would.
type thinConn struct {
	net.Conn
	perByte time.Duration
}

func (c thinConn) Write(data []byte) (int, error) {
	time.Sleep(time.Duration(len(data)) * c.perByte)
	return c.Conn.Write(data)
}

func TestANewcomerCatchesUpOverAThinLink(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	// A megabyte takes 6 s, which is more than Raft allows one exchange.
	const entries, entryBytes, perByte = 10, 100_000, 6 * time.Microsecond
	in := new(room)
	a := start(t, in, Config{ID: "a", Expect: 1, Network: tweakedNetwork{tweak: func(conn net.Conn) net.Conn { return thinConn{conn, perByte} }}})
	for range entries {
		commit(t, state.NameCluster(strings.Repeat("x", entryBytes)), a)
	}
	commit(t, state.AddDatacenter("dc1"), a)
	awaitAgreement(t, []string{"dc1"}, a, start(t, in, Config{ID: "b"}))
}

func TestLeadersDeposedUnderLoadCanStop(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	in := new(room)
	wan := tweakedNetwork{tweak: func(conn net.Conn) net.Conn { return farConn{conn} }}
	var nodes []*node
	for _, id := range []string{"a", "b", "c"} {
		nodes = append(nodes, start(t, in, Config{ID: id, Expect: 3, Network: wan}))
	}
	load, stopLoad := context.WithCancel(t.Context())
	var writers sync.WaitGroup
	for i := range 4 * len(nodes) {
		writers.Go(func() {
			for ; load.Err() == nil; pause(load, time.Millisecond) {
				_, _ = nodes[i%len(nodes)].Apply(load, state.SetPaused(false)) // Most are not the leader's.
			}
		})
	}
	for range 10 {
		leader := commit(t, state.AddDatacenter("dc1"), nodes...)
		term := leader.raft.CurrentTerm()
		transporttest.Eventually(t, func() error {
			if leader.raft.CurrentTerm() > term {
				return nil
			}
			without(nodes, leader)[0].campaign()
			return fmt.Errorf("still in term %d", term)
		})
	}
	stopLoad()
	writers.Wait()
	for _, n := range nodes {
		stopped := make(chan error, 1)
		go func() { stopped <- n.stop() }()
		transporttest.Eventually(t, func() error {
			if len(stopped) == 0 {
				return errors.New(n.config.ID + " does not stop")
			}
			return nil
		})
		require.NoError(t, <-stopped)
	}
}

// farConn delays what it reads, so that a second request can leave before the first is answered.
type farConn struct{ net.Conn }

func (c farConn) Read(buffer []byte) (int, error) {
	n, err := c.Conn.Read(buffer)
	time.Sleep(10 * time.Millisecond)
	return n, err
}
