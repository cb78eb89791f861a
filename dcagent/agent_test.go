package dcagent

import (
	"context"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// slowWrites gives one datacenter a lag of 60 ms.
type slowWrites struct{ store.Store }

func (s slowWrites) Write(ctx context.Context, key int, stamp store.Stamp) error {
	time.Sleep(60 * ms)
	return s.Store.Write(ctx, key, stamp)
}

func TestAnAgentAloneKeepsItsOwnSLA(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	a := startAgent(t, testConfig(t, "dc1", slowWrites{newCluster(t, lab.NewWAN(1), "dc1").Probes("dc1")}, cartsSLA()))
	a.awaitMet(t, 45*ms, 200*ms, "dc1")
	require.NoError(t, a.ready())
	if held := a.Holds().Read(pcap.Table{Keyspace: "shop", Name: "users"}, hold.LocalOne); held != 0 {
		t.Errorf("another table is held for %v", held)
	}
	a.awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool { return s.GetSlas()[0].GetDatacenters()[0].GetEnforced() })
}

func TestTwoAgentsKeepAnSLAWithoutAFederator(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	wan := lab.NewWAN(1)
	wan.Set("dc1", "dc2", lab.Link{Delay: 80 * ms})
	cluster, key := newCluster(t, wan), transporttest.GossipKey()
	var agents []testAgent
	var seeds []string
	for _, datacenter := range []string{"dc1", "dc2", "mistyped"} {
		config := testConfig(t, datacenter, cluster.Probes(datacenter), cartsSLA())
		config.Network, config.Join, config.Security.GossipKey = wan.Network(datacenter), seeds, key
		a := startAgent(t, config)
		agents, seeds = append(agents, a), append(seeds, a.GossipAddr())
	}
	agents[0].awaitMet(t, 55*ms, 250*ms, "dc1", "dc2")
	agents[1].awaitMet(t, 55*ms, 250*ms, "dc1", "dc2")
	transporttest.WantError(t, agents[2].ready(), `no datacenter "mistyped"`)
}

func TestARestartKeepsTheFederatorsSLAsAndHolds(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	config := testConfig(t, "dc1", slowWrites{newCluster(t, lab.NewWAN(1), "dc1").Probes("dc1")})
	conn := joinFederator(t, &config)
	a := startAgent(t, config)
	transporttest.Eventually(t, func() error {
		_, err := geopcapv1.NewSLAServiceClient(conn).SetSLA(t.Context(), &geopcapv1.SetSLARequest{Sla: wire.EncodeSLA(cartsSLA())})
		return err
	})
	a.awaitMet(t, 45*ms, 200*ms, "dc1")
	a.stop()
	before := heldFor(a.Holds())

	config.Store, config.Join, config.Security.GossipKey = storeThatIsDown(t), nil, transporttest.GossipKey()
	a = startAgent(t, config)
	atStart := heldFor(a.Holds())
	a.awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool {
		here := s.GetSlas()[0].GetDatacenters()[0]
		return here.GetState() == "unknown" && strings.Contains(here.GetCause(), "the store has no datacenter")
	})
	if after := heldFor(a.Holds()); after != atStart || (after-before).Abs() > before/10 {
		t.Errorf("the hold was %v, and is %v and then %v after a restart", before, atStart, after)
	}
}

func TestBadConfigurationIsRefusedAndHoldsNothing(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	good := testConfig(t, "dc1", storeThatIsDown(t))
	for phrase, spoil := range map[string]func(*Config){
		"data-dir":               func(c *Config) { c.DataDir = "" },
		"needs a store":          func(c *Config) { c.Store = nil },
		"dc":                     func(c *Config) { c.Datacenter = "" },
		"probe-rate: got 2001":   func(c *Config) { c.ProbeRate = 2001 },
		"clock-margin: got -1ms": func(c *Config) { c.ClockMargin = -ms },
		`SLA "bare"`:             func(c *Config) { c.SLAs = []pcap.SLA{{Name: "bare"}} },
		`listen: address: got`:   func(c *Config) { c.Listen = "" },
		`gossip: address: got`:   func(c *Config) { c.Gossip = "" },
		"two SLAs":               func(c *Config) { c.SLAs = []pcap.SLA{cartsSLA(), cartsSLA()} },
		"proxy":                  func(c *Config) { c.Proxy = "no port" },
		"not a loopback address": func(c *Config) { c.Proxy = "0.0.0.0:0" },
		"in use":                 func(c *Config) { c.Gossip = taken.Addr().String() },
	} {
		config := good
		spoil(&config)
		_, err := New(t.Context(), config)
		transporttest.WantError(t, err, phrase)
	}
	startAgent(t, good)
}
