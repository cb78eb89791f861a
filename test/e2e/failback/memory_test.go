package failback

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
)

var link = lab.Link{Delay: 2 * time.Millisecond}

// memory is a federation of dc1 and dc2, on a store in memory.
type memory struct {
	operator
	wan     *lab.WAN
	cluster *memstore.Cluster
}

func startMemory(t *testing.T, replicas ...string) memory {
	realtest.Slow(t)
	t.Parallel()
	m := memory{wan: lab.NewWAN(1)}
	m.wan.Set("dc1", "dc2", link)
	m.cluster = memstore.New(m.wan, replicas...)
	t.Cleanup(func() { require.NoError(t, m.cluster.Close()) })
	m.operator = newOperator(t, federation.Config{
		WAN: m.wan, ProbeRate: 60, Store: func(datacenter string) (store.Store, error) { return m.cluster.Probes(datacenter), nil },
	})
	return m
}

// loseWrites has dc2 miss a row for good, and returns once it gets new writes again.
func (m memory) loseWrites() {
	m.await("wait --dc dc2 --within 30s", 0, "dc2 has caught up: it has the writes made in dc1, dc2 before")
	m.cluster.Lose("dc2", true)
	require.NoError(m.t, m.cluster.Write(m.t.Context(), "dc1", "shop.carts", "lost", "apples"))
	m.await("status", 0, "no new canary comes from there")
	m.cluster.Lose("dc2", false)
	m.await("status", 0, "of the delayed writes are missing")
}

func TestLostWritesAreSeenWithNoSLAAndAfterARestart(t *testing.T) {
	m := startMemory(t)
	before := time.Now().Add(-5 * time.Second)
	m.loseWrites()
	require.NoError(t, m.StopAgent("dc2"))
	require.NoError(t, m.StartAgent(t.Context(), "dc2"))
	m.await("status", 0, "dc2: ", "behind dc1: 100% of the delayed writes are missing")
	m.await("wait --dc dc2 --within 1s", 3, "dc2 has not caught up within 1s", "behind dc1")
	m.await("wait --dc dc2 --within 5s --since "+before.Format(time.RFC3339), 0)
	m.await("wait --dc dc1 --within 30s", 0)
	m.await("doctor", 3, "behind", "dc1 to dc2")
	for path, want := range map[string]string{
		"/metrics": `geopcap_behind_missing_ratio{dc="dc2",from="dc1"} 1`, "/freshz": "not known to have caught up",
	} {
		_, body, err := get("http://" + m.Agent("dc2").Addr() + path)
		require.NoError(t, err)
		require.Contains(t, body, want)
	}
	m.cluster.Repair()
	m.await("wait --dc dc2 --within 30s", 0)
	m.await("status", 0, "Caught up")

	m.await("wait --dc dc9", 1, `no datacenter "dc9", only dc1, dc2`)
	m.await("wait --dc dc2 --since noon", 2, `--since: got "noon"`)
	m.await("wait", 2, "--dc is missing")
}

func TestReadsAreRaisedWhileADatacenterIsBehind(t *testing.T) {
	m := startMemory(t)
	awaitLevel := func(want hold.Level) {
		transporttest.Eventually(t, func() error {
			if plan := m.Agent("dc2").Holds().Plan(pcap.Table{Keyspace: "shop", Name: "carts"}, hold.LocalOne); plan.Raise.Level != want {
				return fmt.Errorf("the plan is %+v", plan)
			}
			return nil
		})
	}
	m.await(setCarts+" --max-level ALL", 0)
	m.awaitState("dc2", "met", "")
	m.loseWrites()
	// The loss began at least 4 s ago, or the path would not have been silent.
	require.Greater(t, m.awaitState("dc2", "violated", "behind dc1").GetBehindMs(), 4000.0)
	awaitLevel(hold.All)
	for level, want := range []string{memstore.Local: "", memstore.All: "apples"} {
		got, err := m.cluster.Read(t.Context(), "dc2", "shop.carts", "lost", memstore.Level(level))
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	require.Equal(t, http.StatusServiceUnavailable, m.freshz("dc2", "?sla=carts"))
	m.cluster.Repair()
	m.awaitState("dc2", "met", "")
	awaitLevel(hold.Any)
	m.awaitFreshz("dc2", "?sla=carts", http.StatusOK)
	require.Equal(t, new(0.0), m.carts(m.Agent("dc2").Addr(), "dc2").BehindMs)
	require.Equal(t, http.StatusServiceUnavailable, m.freshz("dc2", "?sla=cart"))
}

func TestADatacenterWithoutAnAgentIsNamed(t *testing.T) {
	m := startMemory(t, "dc1", "dc2", "dc3")
	m.await(setCarts, 0)
	m.awaitState("dc1", "unknown", "replicated to dc3, where no agent")
	m.await("doctor", 3, "no-agent", "replicated to dc3, where no agent")
	m.await(setCarts+" --datacenters dc1,dc2", 0)
	m.awaitState("dc1", "met", "")
}

func TestBlockedUDPIsNamed(t *testing.T) {
	m := startMemory(t)
	m.await(setCarts, 0)
	m.awaitState("dc1", "met", "")
	m.wan.Set("dc1", "dc2", lab.Link{Delay: link.Delay, Loss: 1})
	m.awaitState("dc1", "unknown", "the agent in dc2 runs, but its pings do not arrive: let UDP through")
	m.await("doctor", 3, "udp", "dc2 to dc1")
	m.wan.Set("dc1", "dc2", link)
	m.awaitState("dc1", "met", "")
}
