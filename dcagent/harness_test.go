package dcagent

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const ms = time.Millisecond

var cartsTable = pcap.Table{Keyspace: "shop", Name: "carts"}

// cartsSLA is lax enough to be met on a loaded machine.
func cartsSLA() pcap.SLA {
	sla := pcap.DefaultSLA()
	sla.Name, sla.Kind, sla.Target, sla.Tables = "carts", pcap.Consistency, 0.2, []pcap.Table{cartsTable}
	sla.FreshWithin, sla.Deadline = 10*ms, time.Second
	return sla
}

func newCluster(t *testing.T, wan *lab.WAN, datacenters ...string) *memstore.Cluster {
	cluster := memstore.New(wan, datacenters...)
	t.Cleanup(func() { _ = cluster.Close() })
	return cluster
}

// storeThatIsDown has no datacenter dc1.
func storeThatIsDown(t *testing.T) store.Store {
	return newCluster(t, lab.NewWAN(1), "elsewhere").Probes("dc1")
}

func testConfig(t *testing.T, datacenter string, probes store.Store, slas ...pcap.SLA) Config {
	return Config{
		Datacenter: datacenter, DataDir: t.TempDir(), Store: probes, SLAs: slas, Listen: "127.0.0.1:0", Gossip: "127.0.0.1:0",
		Security: Security{GossipKey: transporttest.GossipKey()}, Logger: slog.New(slog.DiscardHandler),
	}
}

// testAgent is a running agent with a client.
type testAgent struct {
	*Agent
	client geopcapv1.StatusServiceClient
	stop   func()
}

func startAgent(t *testing.T, config Config) testAgent {
	t.Helper()
	agent, err := New(t.Context(), config)
	require.NoError(t, err)
	conn, err := transport.DialGRPC(nil, agent.Addr(), nil)
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- agent.Run(ctx) }()
	stop := sync.OnceFunc(func() {
		_ = conn.Close()
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	return testAgent{agent, geopcapv1.NewStatusServiceClient(conn), stop}
}

func (a testAgent) awaitStatus(t *testing.T, want func(*geopcapv1.GetStatusResponse) bool) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		status, err := a.client.GetStatus(t.Context(), &geopcapv1.GetStatusRequest{})
		if err == nil && !want(status) {
			return fmt.Errorf("the status is %v", status)
		}
		return err
	})
}

// awaitMet waits until the only SLA is met over the legs, at a hold within the bounds.
func (a testAgent) awaitMet(t *testing.T, least, most time.Duration, legs ...string) {
	t.Helper()
	a.awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool {
		if len(s.GetSlas()) != 1 || s.GetSlas()[0].GetState() != "met" {
			return false
		}
		held := heldFor(a.Holds())
		return held >= least && held <= most && slices.EqualFunc(s.GetSlas()[0].GetDatacenters()[0].GetLegs(), legs,
			func(leg *geopcapv1.LegStatus, name string) bool { return leg.GetDatacenter() == name })
	})
}

func heldFor(table *hold.Table) time.Duration { return table.Read(cartsTable, hold.LocalOne) }
