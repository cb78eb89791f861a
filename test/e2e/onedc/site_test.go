package onedc

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gocql/gocql"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/geopcap/geopcap/dcagent"
	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy"
	probes "github.com/geopcap/geopcap/dcagent/store/cassandra"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const ms = time.Millisecond

// site is three nodes with hints off, each a replica of every row of the keyspace shop.
type site struct {
	t       testing.TB
	wan     *lab.WAN
	cluster *cassandra.Cluster
	// admin talks to node1 alone.
	admin *gocql.Session
}

func newSite(t testing.TB, tables ...string) site {
	s := site{t: t, wan: lab.NewWAN(1)}
	s.cluster = cassandratest.Start(t, cassandra.Config{
		NodesPerDatacenter: 3, WAN: s.wan, LinksByNode: true, Settings: map[string]any{"hinted_handoff_enabled": false},
	})
	s.admin = cassandratest.Session(t, s.cluster.Nodes("dc1")[0])
	s.createKeyspace("shop", 3, tables...)
	return s
}

func (s site) createKeyspace(name string, replicas int, tables ...string) {
	require.NoError(s.t, s.admin.Query(fmt.Sprintf("CREATE KEYSPACE %s WITH replication = {'class': 'NetworkTopologyStrategy', 'dc1': %d}", name, replicas)).Exec())
	for _, table := range tables {
		require.NoError(s.t, s.admin.Query("CREATE TABLE "+name+"."+table+" (key text PRIMARY KEY, value text)").Exec())
	}
}

// slowInto delays what the other nodes send to node3.
func (s site) slowInto(delay time.Duration) {
	s.wan.SetOneWay("node1", "node3", lab.Link{Delay: delay})
	s.wan.SetOneWay("node2", "node3", lab.Link{Delay: delay})
}

// isolate parts node3 from the other nodes. It still serves clients.
func (s site) isolate() {
	s.wan.Cut("node1", "node3")
	s.wan.Cut("node2", "node3")
}

// rejoin ends that, once the writes that are stuck on the links are so old that node3 drops them.
func (s site) rejoin(lastWrite time.Time) {
	const writeTimeout = 2 * time.Second
	time.Sleep(time.Until(lastWrite.Add(writeTimeout + 500*ms)))
	s.wan.Heal("node1", "node3")
	s.wan.Heal("node2", "node3")
}

func staleSLA(name string, target float64, freshWithin time.Duration, tables ...pcap.Table) pcap.SLA {
	sla := pcap.DefaultSLA()
	sla.Name, sla.Kind, sla.Target, sla.FreshWithin, sla.Deadline = name, pcap.Consistency, target, freshWithin, 150*ms
	sla.Tables = append([]pcap.Table{{Keyspace: "shop", Name: name}}, tables...)
	return sla
}

type agent struct {
	*dcagent.Agent
	t      testing.TB
	client geopcapv1.StatusServiceClient
	stop   func()
}

func (s site) startAgent(slas ...pcap.SLA) agent {
	addresses, quiet := s.cluster.Addresses("dc1"), slog.New(slog.DiscardHandler)
	store, err := probes.New(probes.Config{Hosts: addresses, Datacenter: "dc1", Logger: quiet})
	require.NoError(s.t, err)
	a := agent{t: s.t}
	a.Agent, err = dcagent.New(s.t.Context(), dcagent.Config{
		Datacenter: "dc1", DataDir: s.t.TempDir(), Store: store, SLAs: slas, Listen: "127.0.0.1:0", Gossip: "127.0.0.1:0",
		Proxy: "127.0.0.1:0", ProxyConfig: proxy.Config{Upstreams: addresses},
		Security: transport.Security{GossipKey: transporttest.GossipKey()}, Logger: quiet,
	})
	require.NoError(s.t, err)
	conn, err := transport.DialGRPC(nil, a.Addr(), nil)
	require.NoError(s.t, err)
	a.client = geopcapv1.NewStatusServiceClient(conn)
	a.stop = s.run(func(ctx context.Context) error { return errors.Join(a.Run(ctx), conn.Close(), store.Close()) })
	return a
}

// startProxy returns the address of a proxy that applies the table.
func (s site) startProxy(holds *hold.Table) string {
	p, err := proxy.New(proxy.Config{Upstreams: s.cluster.Addresses("dc1"), Holds: holds, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(s.t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(s.t, err)
	s.run(func(ctx context.Context) error { return p.Serve(ctx, listener) })
	return listener.Addr().String()
}

// run keeps a daemon going until stop is called, or the test ends.
func (s site) run(daemon func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(s.t.Context())
	done := make(chan error, 1)
	go func() { done <- daemon(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			s.t.Error(err)
		}
	})
	s.t.Cleanup(stop)
	return stop
}

func (a agent) whole() *geopcapv1.GetStatusResponse {
	status, err := a.client.GetStatus(a.t.Context(), &geopcapv1.GetStatusRequest{})
	require.NoError(a.t, err)
	return status
}

func (a agent) status(sla string) *geopcapv1.DatacenterStatus {
	for _, s := range a.whole().GetSlas() {
		if s.GetName() == sla {
			return s.GetDatacenters()[0]
		}
	}
	return nil
}

// await polls an SLA's status, logs how long that took, and returns the one that was wanted.
func (a agent) await(sla, what string, want func(*geopcapv1.DatacenterStatus) bool) *geopcapv1.DatacenterStatus {
	a.t.Helper()
	for start := time.Now(); ; time.Sleep(100 * ms) {
		status := a.status(sla)
		if want(status) {
			a.t.Logf("after %.1f s: %s", time.Since(start).Seconds(), what)
			return status
		}
		if time.Since(start) > 90*time.Second {
			a.t.Fatalf("gave up waiting until %s: %v", what, status)
		}
	}
}

// application is gocql with its discovery on and no retries. It picks any of the three nodes for each request.
type application struct {
	t testing.TB
	*gocql.Session
}

func (s site) connect(address string) application {
	config := gocql.NewCluster(address)
	config.ProtoVersion, config.Consistency, config.NumConns, config.WriteCoalesceWaitTime = 4, gocql.LocalOne, 1, 0
	config.PoolConfig.HostSelectionPolicy = gocql.TokenAwareHostPolicy(gocql.RoundRobinHostPolicy(), gocql.ShuffleReplicas())
	// Below Cassandra's read timeout, so that a raised read which is left to hang is an error.
	config.Timeout = 4 * time.Second
	config.Keyspace, config.Logger = "shop", log.New(io.Discard, "", 0)
	session, err := config.CreateSession()
	require.NoError(s.t, err)
	s.t.Cleanup(session.Close)
	return application{s.t, session}
}

func (a application) writer(table string) race.Writer {
	return func(ctx context.Context, key, value string) error {
		return a.Query("INSERT INTO "+table+" (key, value) VALUES (?, ?)", key, value).WithContext(ctx).Exec()
	}
}

func (a application) reader(table string) race.Reader {
	return func(ctx context.Context, key string) (value string, err error) {
		err = a.Query("SELECT value FROM "+table+" WHERE key = ?", key).WithContext(ctx).Scan(&value)
		if errors.Is(err, gocql.ErrNotFound) {
			return "", nil
		}
		return value, err
	}
}

// race reads each of so many new rows exactly the SLA's fresh-within after its write, 100 a second.
func (a application) race(table string, sla pcap.SLA, races int) race.Result {
	result, err := race.Run(a.t.Context(), race.Config{
		Write: a.writer(table), Read: a.reader(table), Gap: sla.FreshWithin, Deadline: sla.Deadline, Races: races,
	})
	if err != nil {
		a.t.Error(err)
	}
	return result
}

// eachRow calls do for rows numbered from 0, one after each pause, and some at once.
func eachRow(t testing.TB, rows int, pause time.Duration, do func(key string) error) {
	var group errgroup.Group
	group.SetLimit(32)
	for i, start := 0, time.Now(); i < rows; i++ {
		time.Sleep(time.Until(start.Add(time.Duration(i) * pause)))
		group.Go(func() error { return do("row-" + strconv.Itoa(i)) })
	}
	require.NoError(t, group.Wait())
}

// fill writes each row once, through node1.
func (s site) fill(table string, rows int) {
	write := application{s.t, s.admin}.writer(table)
	eachRow(s.t, rows, 0, func(key string) error { return write(s.t.Context(), key, "written") })
}

// pass reads each row once, and returns the share that was missing.
func (a application) pass(table string, rows int, pause time.Duration) float64 {
	var stale atomic.Int64
	eachRow(a.t, rows, pause, func(key string) error {
		value, err := a.reader(table)(a.t.Context(), key)
		if value == "" {
			stale.Add(1)
		}
		return err
	})
	return float64(stale.Load()) / float64(rows)
}
