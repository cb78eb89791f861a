package drivers

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
	"github.com/geopcap/geopcap/pcap"
)

var long = flag.Bool("long", false, "run the tests that are too long for CI, as 'make test-drivers' does")

func needLong(t *testing.T) {
	if !*long {
		t.Skip("run by 'make test-drivers'")
	}
}

// reader reads one row again and again, in turn held and not, and counts what comes of it.
type reader struct {
	name             string
	answered, failed atomic.Int64
	lastFailure      atomic.Value
	stop             func()
}

func startReader(t *testing.T, name string, run func(step) result) *reader {
	r := &reader{name: name}
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	r.stop = func() { cancel(); running.Wait() }
	t.Cleanup(r.stop)
	running.Go(func() {
		steps := []step{
			{CQL: `SELECT v FROM shop.carts WHERE k = ?`, Args: []any{1}},
			{CQL: `SELECT v FROM shop.carts /* geopcap:no-hold */ WHERE k = 1`},
		}
		for i := 0; ctx.Err() == nil; i++ {
			s := steps[i%len(steps)]
			s.Level, s.PageSize = "LOCAL_ONE", 100
			if got := run(s); fmt.Sprint(got.Rows) == "[[here]]" {
				r.answered.Add(1)
			} else {
				r.failed.Add(1)
				r.lastFailure.Store(fmt.Sprintf("%s %+v", time.Now().Format(time.TimeOnly), got))
			}
		}
	})
	return r
}

// awaitReads waits until every reader has ended so many more.
func awaitReads(t *testing.T, readers []*reader, more int64) {
	t.Helper()
	var goals []int64
	for _, r := range readers {
		goals = append(goals, r.answered.Load()+r.failed.Load()+more)
	}
	for i, r := range readers {
		require.Eventually(t, func() bool { return r.answered.Load()+r.failed.Load() >= goals[i] }, 3*time.Minute, 50*time.Millisecond, r.name)
	}
}

func expectNoFailure(t *testing.T, readers []*reader) {
	t.Helper()
	for _, r := range readers {
		r.stop()
		t.Logf("%s: %d reads answered, %d failed", r.name, r.answered.Load(), r.failed.Load())
		if r.failed.Load() > 0 {
			t.Errorf("%s failed last with: %.600s", r.name, r.lastFailure.Load())
		}
	}
}

func createCart(t *testing.T, n *cassandra.Node, replicas string) {
	admin := cassandratest.Session(t, n)
	for _, text := range []string{
		`CREATE KEYSPACE shop WITH replication = {'class': 'NetworkTopologyStrategy', ` + replicas + `}`,
		`CREATE TABLE shop.carts (k int PRIMARY KEY, v text)`,
	} {
		require.NoError(t, admin.Query(text).Exec())
	}
	require.NoError(t, admin.Query(`INSERT INTO shop.carts (k, v) VALUES (1, 'here')`).Consistency(everyReplica).Exec())
}

// serveProxy has one upstream, so that it must find the other nodes by itself.
func serveProxy(t *testing.T, upstream *cassandra.Node, configure func(*proxy.Config, netip.AddrPort)) netip.AddrPort {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	address := netip.MustParseAddrPort(listener.Addr().String())
	config := proxy.Config{Upstreams: []string{upstream.Address()}, Holds: hold.NewTable(), Logger: slog.New(slog.NewTextHandler(t.Output(), nil))}
	config.Holds.Set("geopcap", []hold.Rule{{SLA: "carts", Tables: []pcap.Table{{Keyspace: "shop", Name: "carts"}}, Hold: heldFor}})
	configure(&config, address)
	p, err := proxy.New(config)
	require.NoError(t, err)
	done := make(chan error)
	go func() { done <- p.Serve(t.Context(), listener) }()
	t.Cleanup(func() { require.NoError(t, <-done) })
	return address
}

func TestRollingRestartAndFailover(t *testing.T) {
	needLong(t)
	cluster := cassandratest.Start(t, cassandra.Config{Datacenters: []string{"dc1", "dc2"}, NodesIn: map[string]int{"dc1": 2}})
	local := cluster.Nodes("dc1")
	createCart(t, local[0], `'dc1': 2, 'dc2': 1`)

	var readers, failingOver []*reader
	for mode, configure := range map[string]func(*proxy.Config, netip.AddrPort){
		"addresses": func(*proxy.Config, netip.AddrPort) {},
		"ports":     func(c *proxy.Config, _ netip.AddrPort) { c.NodePorts = "21100-21131" },
		"one node":  func(c *proxy.Config, at netip.AddrPort) { c.Advertise = at.String() },
	} {
		address := serveProxy(t, local[0], configure)
		for _, d := range []struct {
			name      string
			client    client
			version   int
			failsOver bool
		}{
			{"gocql", golang, 4, mode == "addresses"},
			{"gocql v2", golang2, 5, mode == "addresses"},
			{"java", java, 5, mode != "one node"},
			{"java 3", java3, 4, mode != "one node"},
			{"rust", rust, 4, false},
			{"python", python, 5, false},
			{"node", node, 4, false},
		} {
			r := startReader(t, d.name+", "+mode, d.client(t, connection{address: address, version: d.version, compression: "none", resilient: true}))
			if d.failsOver {
				failingOver = append(failingOver, r)
			} else {
				readers = append(readers, r)
			}
		}
	}
	all := slices.Concat(readers, failingOver)
	awaitReads(t, all, 20)
	// gocql would panic now if it built a ring without dc2.
	require.NoError(t, cassandratest.Session(t, local[0]).Query(
		`CREATE KEYSPACE elsewhere WITH replication = {'class': 'NetworkTopologyStrategy', 'dc2': 1}`).Exec())

	for _, n := range local {
		t.Log(time.Now().Format(time.TimeOnly), "restarting", n.Name())
		require.NoError(t, n.Stop(t.Context()))
		require.NoError(t, n.Start(t.Context()))
		awaitReads(t, all, 300) // gocql and Python wait some seconds before they dial a node that has come up
	}
	expectNoFailure(t, readers)

	for _, n := range local {
		t.Log(time.Now().Format(time.TimeOnly), "stopping", n.Name())
		require.NoError(t, n.Stop(t.Context()))
	}
	awaitReads(t, failingOver, 40)
	expectNoFailure(t, failingOver)
}
