package dcagent

import (
	"fmt"
	"maps"
	"testing"

	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/transport/transporttest"
	"github.com/geopcap/geopcap/internal/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// awaitSeries waits until each family has so many series.
func (a testAgent) awaitSeries(t *testing.T, want map[string]int) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		families, err := a.registry.Gather()
		mustSucceed(t, err)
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
