package drivers

import (
	"cmp"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/gocql/gocql"
	gocmp "github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/proxy"
	"github.com/geopcap/geopcap/internal/lab/cassandra"
	"github.com/geopcap/geopcap/internal/testkit/cassandratest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
)

// heldFor is far more than a read takes by itself.
const heldFor = 100 * time.Millisecond

func TestRealDriversOnCassandra50(t *testing.T) { testDrivers(t, cassandra.Version50) }
func TestRealDriversOnCassandra41(t *testing.T) { testDrivers(t, cassandra.Version41) }

// driver is one way in which a driver speaks to the proxy.
type driver struct {
	name        string
	client      client
	version     int
	compression string
}

func testDrivers(t *testing.T, release string) {
	b := newBench(t, release)
	b.runWorkload(t, []driver{
		{"gocql", golang, 3, "none"},
		{"gocql", golang, 4, "snappy"},
		{"gocql v2", golang2, 5, "lz4"},
		{"python", python, 4, "lz4"},
		{"python", python, 5, "none"},
		{"python", python, 5, "lz4"},
		{"java", java, 4, "none"},
		{"java", java, 5, "lz4"},
		{"node", node, 4, "none"},
	})
	b.bothWays(t, "cqlsh", b.runShell)
	t.Run("gocqlhold", b.holdInProcess)
}

func TestRustAndJava3(t *testing.T) {
	needLong(t)
	newBench(t, cassandra.Version50).runWorkload(t, []driver{
		{"rust", rust, 4, "none"},
		{"rust", rust, 4, "lz4"},
		{"java 3", java3, 4, "none"},
		{"java 3", java3, 5, "lz4"},
	})
}

func (b *bench) runWorkload(t *testing.T, drivers []driver) {
	for _, d := range drivers {
		b.bothWays(t, fmt.Sprintf("%s v%d %s", d.name, d.version, d.compression), func(t *testing.T, address netip.AddrPort) string {
			c := connection{address: address, version: d.version, compression: d.compression}
			run := d.client(t, c)
			var transcript strings.Builder
			for _, s := range workload(b.partition) {
				// Warnings came with v4.
				s.want.Warned = s.want.Warned && d.version >= 4
				fmt.Fprintln(&transcript, b.check(t, s, run, address == b.proxy))
			}
			b.checkConnections(t, c)
			return transcript.String()
		})
	}
}

// bench is one node, and one proxy in front of it.
type bench struct {
	node, proxy netip.AddrPort
	admin       *gocql.Session
	holds       *hold.Table
	metrics     *prometheus.Registry
	// partition is new for each run of a driver.
	partition int
}

func newBench(t *testing.T, release string) *bench {
	n := cassandratest.Start(t, cassandra.Config{Version: release, PasswordAuth: true}).Nodes("dc1")[0]
	b := &bench{node: netip.MustParseAddrPort(n.Address()), admin: cassandratest.Session(t, n), holds: hold.NewTable(), metrics: prometheus.NewRegistry()}
	for _, text := range schema() {
		require.NoError(t, b.admin.Query(text).Exec())
	}
	b.holds.Set("geopcap", []hold.Rule{{SLA: "carts", Tables: []pcap.Table{{Keyspace: "shop", Name: "carts"}}, Hold: heldFor}})
	p, err := proxy.New(proxy.Config{
		Upstreams: []string{n.Address()}, Holds: b.holds, Registerer: b.metrics, Logger: slog.New(slog.NewTextHandler(t.Output(), nil)),
	})
	require.NoError(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	b.proxy = netip.MustParseAddrPort(listener.Addr().String())
	done := make(chan error)
	go func() { done <- p.Serve(t.Context(), listener) }()
	t.Cleanup(func() { require.NoError(t, <-done) })
	return b
}

// bothWays wants the same transcript without the proxy and through it.
func (b *bench) bothWays(t *testing.T, name string, run func(*testing.T, netip.AddrPort) string) {
	t.Run(name, func(t *testing.T) {
		var direct, proxied string
		b.partition++
		passed := t.Run("direct", func(t *testing.T) { direct = run(t, b.node) })
		b.partition++
		passed = t.Run("proxied", func(t *testing.T) { proxied = run(t, b.proxy) }) && passed
		if passed && direct != proxied {
			t.Errorf("the proxy changes the results:\n%.4000s", gocmp.Diff(direct, proxied))
		}
	})
}

func (b *bench) heldReads() uint64 {
	_, held := b.holds.Totals()
	return held
}

// check runs one step, and returns its result as text.
func (b *bench) check(t *testing.T, s step, run func(step) result, proxied bool) string {
	t.Helper()
	s.Level, s.PageSize = cmp.Or(s.Level, "LOCAL_ONE"), cmp.Or(s.PageSize, 100)
	before, began := b.heldReads(), time.Now()
	got := run(s)
	took, held := time.Since(began), b.heldReads()-before

	want := s.want
	if want.Error == "" {
		want.Pages = max(want.Pages, 1)
	} else if strings.Contains(got.Error, want.Error) {
		want.Error = got.Error
	}
	// As text, since JSON has one kind of number.
	text, wantText := fmt.Sprintf("%+v", got), fmt.Sprintf("%+v", want)
	if text != wantText {
		t.Errorf("%s%q:\n got %.400s\nwant %.400s", s.CQL, s.Batch, text, wantText)
	}
	if wantHeld := s.held && proxied; wantHeld && (held != 1 || took < heldFor) || !wantHeld && held != 0 {
		t.Errorf("%s at %s: held %d times and took %v; want held: %v", s.CQL, s.Level, held, took, wantHeld)
	}
	return text
}

// checkConnections asks the node how the driver is connected. Each connection to
// the proxy has one to the node, so the node sees more if the driver has found a way around.
func (b *bench) checkConnections(t *testing.T, c connection) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		var (
			user            string
			version, atNode int
			options         map[string]string
		)
		clients := b.admin.Query(`SELECT username, protocol_version, client_options FROM system_views.clients`).Iter()
		for clients.Scan(&user, &version, &options) {
			if user != role {
				continue
			}
			atNode++
			if compression := cmp.Or(options["COMPRESSION"], "none"); version != c.version || compression != c.compression {
				return fmt.Errorf("the node has a connection in v%d with compression %s", version, compression)
			}
		}
		want := 0
		if c.address == b.proxy {
			want = atNode
		}
		if atProxy := b.proxyConnections(t); atNode == 0 || atProxy != want {
			return fmt.Errorf("the driver has %d connections at the node, and %d at the proxy (%w)", atNode, atProxy, clients.Close())
		}
		return clients.Close()
	})
}

func (b *bench) proxyConnections(t *testing.T) int {
	families, err := b.metrics.Gather()
	require.NoError(t, err)
	for _, family := range families {
		if family.GetName() == "geopcap_proxy_connections" {
			return int(family.GetMetric()[0].GetGauge().GetValue())
		}
	}
	t.Fatal("the proxy does not count its connections")
	return 0
}
