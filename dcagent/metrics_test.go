package dcagent

import (
	"context"
	"fmt"
	"maps"
	"strings"
	"sync"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// awaitSeries waits until each family has so many series.
func (a testAgent) awaitSeries(t *testing.T, want map[string]int) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		families, err := a.registry.Gather()
		require.NoError(t, err)
		got := map[string]int{}
		for name := range want {
			got[name] = 0
		}
		for _, family := range families {
			if _, wanted := want[family.GetName()]; wanted {
				got[family.GetName()] = len(family.GetMetric())
			}
		}
		if !maps.Equal(got, want) {
			return fmt.Errorf("the series are %v, want %v", got, want)
		}
		return nil
	})
}

func TestAnAgentExportsOnlyTheSLAsThatNoLeaderDoes(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	config := testConfig(t, "dc1", newCluster(t, lab.NewWAN(1), "dc1").Probes("dc1"), cartsSLA())
	slas := geopcapv1.NewSLAServiceClient(joinFederator(t, &config))
	a := startAgent(t, config)
	a.awaitSeries(t, map[string]int{"geopcap_sla_state": 1, "geopcap_agent_hold_seconds": 1, "geopcap_lag_seconds": 2, "geopcap_link_seconds": 0})
	transporttest.Eventually(t, func() error {
		_, err := slas.SetSLA(t.Context(), &geopcapv1.SetSLARequest{Sla: wire.EncodeSLA(cartsSLA())})
		return err
	})
	a.awaitSeries(t, map[string]int{"geopcap_sla_state": 0, "geopcap_sla_pid_term_seconds": 0, "geopcap_agent_hold_seconds": 1})
}

// lostCanaries has a local replica that gets no canary, so every read of one is stale.
type lostCanaries struct {
	*fastQuorum
	elsewhere sync.Map
}

func (s *lostCanaries) WriteCanary(_ context.Context, key int, rows map[string]store.Stamp) error {
	s.elsewhere.Store(key, maps.Clone(rows))
	return nil
}

func (s *lostCanaries) ReadCanary(_ context.Context, key int, level pcap.Level) (map[string]store.Stamp, error) {
	if rows, found := s.elsewhere.Load(key); found && level == pcap.AllReplicas {
		return rows.(map[string]store.Stamp), nil
	}
	return nil, nil
}

func TestTheKnobsAreExportedForTheSLAsThatHaveThem(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	plain, raised, repaired := cartsSLA(), cartsSLA(), cartsSLA()
	raised.Name, raised.MaxLevel = "raised", pcap.LocalQuorum
	repaired.Name, repaired.MaxRepair = "repaired", 0.03
	quorum := &fastQuorum{slowWrites: slowWrites{newCluster(t, lab.NewWAN(1), "dc1").Probes("dc1")}}
	a := startAgent(t, testConfig(t, "dc1", &lostCanaries{fastQuorum: quorum}, plain, raised, repaired))

	const want = `
# HELP geopcap_sla_level 1 for the consistency level of reads: own, LOCAL_QUORUM, EACH_QUORUM or ALL. The others have no series.
# TYPE geopcap_sla_level gauge
geopcap_sla_level{dc="dc1",level="LOCAL_QUORUM",sla="raised"} 1
geopcap_sla_level{dc="dc1",level="own",sla="repaired"} 1
# HELP geopcap_sla_repair_ratio The share of reads that are repeated at ALL, to repair their rows.
# TYPE geopcap_sla_repair_ratio gauge
geopcap_sla_repair_ratio{dc="dc1",sla="raised"} 0
geopcap_sla_repair_ratio{dc="dc1",sla="repaired"} 0.03
# HELP geopcap_sla_old_stale_ratio The share of canary reads that miss a write which a replica never got.
# TYPE geopcap_sla_old_stale_ratio gauge
geopcap_sla_old_stale_ratio{dc="dc1",sla="repaired"} 1
`
	transporttest.Eventually(t, func() error {
		return testutil.GatherAndCompare(a.registry, strings.NewReader(want), "geopcap_sla_level", "geopcap_sla_repair_ratio", "geopcap_sla_old_stale_ratio")
	})
}
