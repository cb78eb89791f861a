package federator

import (
	"context"
	"net"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func TestAnyNodeTakesAnyCall(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		size   int
		config Config
	}{
		"five together":        {5, Config{BootstrapExpect: 5}},
		"five, three expected": {5, Config{BootstrapExpect: 3}},
		"one joined by two":    {3, Config{}},
		"three with TLS":       {3, Config{BootstrapExpect: 3, Security: transporttest.Security(t), Advertise: "localhost"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nodes := startCluster(t, c.size, c.config)
			var names []string
			for i, n := range nodes {
				names = append(names, n.id)
				n.set(t, staleSLA(n.id))
				nodes[(i+1)%c.size].wantSLAs(t, names...)
			}
		})
	}
}

func TestDefaultTimeoutsHoldAt300msRoundTrips(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	wan := &transporttest.Link{Delay: 150 * time.Millisecond}
	_, followers := awaitLeader(t, startCluster(t, 3, Config{BootstrapExpect: 3, speedup: 1, Network: wan}))
	if got := followers[0].set(t, staleSLA("a")).GetSla().GetRevision(); got != 1 {
		t.Errorf("got revision %d, want 1", got)
	}
}

func TestJSONThroughFollowers(t *testing.T) {
	t.Parallel()
	leader, followers := awaitLeader(t, startCluster(t, 3, Config{BootstrapExpect: 3}))
	const name, body = "<b>eu/99%</b>", `{"stale": 0.01, "fresh_within_ms": 10, "deadline_ms": 100}`
	path := "/v1/slas/" + url.PathEscape(name)
	followers[0].awaitHTTP(t, "PUT", path, body, 200, `"max_hold_ms":`)
	followers[1].awaitHTTP(t, "GET", path, "", 200, name)
	leader.wantSLAs(t, name)
	followers[1].awaitHTTP(t, "PUT", path, `{"stale": 2, "fresh_within_ms": 10, "deadline_ms": 100}`, 400, "stale: got 200%")
	followers[0].awaitHTTP(t, "DELETE", path, "", 404, "no such SLA") // The second time.
	leader.wantSLAs(t)
	followers[0].awaitHTTP(t, "GET", "/metrics", "", 200, "geopcap_raft_has_leader 1", "geopcap_raft_voters 3",
		"geopcap_raft_voters_alive 3", `geopcap_gossip_members{role="federator"} 3`, "geopcap_slas 0")
}

func TestLeaderLossThenQuorumLoss(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	first, rest := awaitLeader(t, startCluster(t, 3, Config{BootstrapExpect: 3}))
	rest[0].set(t, staleSLA("a"))
	first.link.Cut()
	rest[0].set(t, staleSLA("b"))
	rest[1].wantSLAs(t, "a", "b")

	second, rest := awaitLeader(t, rest)
	last := rest[0]
	second.link.Cut()
	last.awaitHTTP(t, "GET", "/readyz", "", 503, "no leader")
	last.awaitHTTP(t, "GET", "/healthz", "", 200)
	_, err := last.slas.SetSLA(t.Context(), &geopcapv1.SetSLARequest{Sla: staleSLA("refused")})
	wantStatus(t, err, codes.Unavailable, "no leader", `["f1" "f2" "f3"]`, "nothing was changed")
	_, err = last.slas.SetSLA(t.Context(), &geopcapv1.SetSLARequest{})
	wantStatus(t, err, codes.InvalidArgument, "sla: got nothing")

	first.link.Heal()
	first.wantSLAs(t, "a", "b")
}

func TestRestartsOnNewAddresses(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	nodes := startCluster(t, 3, Config{BootstrapExpect: 3})
	nodes[0].set(t, staleSLA("a"))
	// Each comes back on new ports, and with no seed that is still there.
	names := []string{"a"}
	for i, n := range nodes {
		n.stop()
		nodes[i] = startNode(t, n.config)
		nodes[i].set(t, staleSLA(n.id))
		names = append(names, n.id)
	}
	for _, n := range nodes {
		n.stop()
	}
	// With every address new, no leader is there to change Raft's configuration.
	a := startNode(t, nodes[0].config)
	config := nodes[1].config
	config.Join = []string{a.GossipAddr()}
	startNode(t, config).wantSLAs(t, names...)
}

func TestBadConfigurationIsRefusedAndHoldsNothing(t *testing.T) {
	t.Parallel()
	taken, err := transport.Host{}.Listen(t.Context(), "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	good := onLoopback(t, Config{ID: "f1", Security: transport.Security{GossipKey: transporttest.GossipKey()}})
	for _, c := range []struct {
		want  string
		spoil func(*Config)
	}{
		{"id: got", func(c *Config) { c.ID = "" }},
		{"data-dir: got nothing", func(c *Config) { c.DataDir = "" }},
		{"bootstrap-expect: got 2", func(c *Config) { c.BootstrapExpect = 2 }},
		{`raft: address: got "7000"`, func(c *Config) { c.Raft = "7000" }},
		{`join: got "f2"`, func(c *Config) { c.Join = []string{"f2"} }},
		{"--insecure", func(c *Config) { c.Raft, c.Advertise = "0.0.0.0:0", "localhost" }},
		{"--advertise", func(c *Config) { c.Listen, c.Security.Insecure = ":0", true }},
		{"TLS CA", func(c *Config) { c.Security.CAFile, c.Security.CertFile, c.Security.KeyFile = "a", "b", "c" }},
		{"raft: listen", func(c *Config) { c.Raft = taken.Addr().String() }},
		{"API: listen", func(c *Config) { c.Listen = taken.Addr().String() }},
		{"gossip: listen", func(c *Config) { c.Gossip = taken.Addr().String() }},
	} {
		config := good
		c.spoil(&config)
		_, err := New(t.Context(), config)
		transporttest.WantError(t, err, c.want)
	}

	var sockets countingNetwork
	good.Network = &sockets
	f, err := New(t.Context(), good)
	require.NoError(t, err)
	bound := sockets.listening.Load()
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	require.NoError(t, f.Run(ended))
	if left := sockets.listening.Load(); bound != 3 || left != 0 {
		t.Errorf("%d ports were bound and %d are left, want 3 and 0", bound, left)
	}
}

type countingNetwork struct {
	transport.Host
	listening atomic.Int32
}

func (n *countingNetwork) Listen(ctx context.Context, address string) (net.Listener, error) {
	listener, err := n.Host.Listen(ctx, address)
	if err != nil {
		return nil, err
	}
	n.listening.Add(1)
	return countedListener{listener, n}, nil
}

type countedListener struct {
	net.Listener
	network *countingNetwork
}

func (l countedListener) Close() error {
	err := l.Listener.Close()
	if err == nil {
		l.network.listening.Add(-1)
	}
	return err
}
