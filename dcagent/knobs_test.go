package dcagent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// fastQuorum has a second replica, which gets every write at once.
type fastQuorum struct {
	slowWrites
	second [store.Keys]atomic.Int64
	down   atomic.Bool
}

func (s *fastQuorum) Write(ctx context.Context, key int, stamp store.Stamp) error {
	s.second[key].Store(int64(stamp))
	return s.slowWrites.Write(ctx, key, stamp)
}

func (s *fastQuorum) ReadAt(_ context.Context, key int, _ pcap.Level) (map[string]store.Stamp, error) {
	if s.down.Load() {
		return nil, errors.New("no quorum")
	}
	return map[string]store.Stamp{"dc1": store.Stamp(s.second[key].Load())}, nil
}

func TestARaisedLevelReachesSidecarsAndTheFederatorsStatus(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	quorum := &fastQuorum{slowWrites: slowWrites{newCluster(t, lab.NewWAN(1), "dc1").Probes("dc1")}}
	config := testConfig(t, "dc1", quorum)
	conn := joinFederator(t, &config)
	a, leader := startAgent(t, config), testAgent{client: geopcapv1.NewStatusServiceClient(conn)}
	sidecar, err := holdfeed.Follow(t.Context(), holdfeed.Config{Agent: a.Addr(), Kind: holdfeed.Sidecar, Logger: config.Logger})
	require.NoError(t, err)
	defer sidecar.Close()
	sla := cartsSLA()
	sla.MaxLevel, sla.MaxRepair = pcap.LocalQuorum, 0.1
	transporttest.Eventually(t, func() error {
		_, err := geopcapv1.NewSLAServiceClient(conn).SetSLA(t.Context(), &geopcapv1.SetSLARequest{Sla: wire.EncodeSLA(sla)})
		return err
	})
	awaitPlan := func(level hold.Level, held bool) {
		t.Helper()
		transporttest.Eventually(t, func() error {
			if plan := sidecar.Table().Plan(cartsTable, hold.LocalOne); plan.Raise.Level != level || (plan.Hold >= 45*ms) != held {
				return fmt.Errorf("the sidecar's plan is %+v", plan)
			}
			return nil
		})
	}
	awaitShown := func(level, problem string) {
		t.Helper()
		for _, server := range []testAgent{a, leader} {
			server.awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool {
				if len(s.GetSlas()) == 0 || s.GetSlas()[0].GetState() != "met" {
					return false
				}
				here := s.GetSlas()[0].GetDatacenters()[0]
				knobs := here.GetKnobs()
				return knobs.GetLevel() == level && slices.Contains(knobs.GetProblems(), problem) &&
					(here.GetHoldMs() < knobs.GetOwnLevelHoldMs()) == (level != "")
			})
		}
	}
	awaitPlan(hold.LocalQuorum, true)
	awaitShown("LOCAL_QUORUM", "cannot repair: this store has no repair rate")

	cluster := geopcapv1.NewClusterServiceClient(conn)
	_, err = cluster.Pause(t.Context(), &geopcapv1.PauseRequest{})
	require.NoError(t, err)
	awaitPlan(hold.Any, false)
	_, err = cluster.Resume(t.Context(), &geopcapv1.ResumeRequest{})
	require.NoError(t, err)

	quorum.down.Store(true)
	awaitPlan(hold.Any, true)
	awaitShown("", "cannot raise reads to LOCAL_QUORUM: no quorum")
}
