package sim_test

import (
	"math"
	"testing"

	"github.com/geopcap/geopcap/internal/tool/sim"
)

func sweep(t *testing.T, store, sweep string) []sim.Curve {
	t.Helper()
	s := scenario(t, `{duration: 1s, datacenters: [a], sla: {stale: 5%%, fresh-within: 0, deadline: 1s}, store: {%s}, sweep: {%s}}`, store, sweep)
	curves, err := s.Curves(t.Context(), sim.Law{}, 1)
	if err != nil {
		t.Fatal(err)
	}
	return curves
}

// With a constant lag of 20 ms and 20 writes a second, a read is stale if a write
// falls in the part of the lag that hold and fresh-within leave open.
func TestSweepFollowsPoissonsLaw(t *testing.T) {
	t.Parallel()
	for _, curve := range sweep(t, "replicas: 1, write: 20ms, ack: 0, read: 0, response: 0", "share: stale, to: 20ms, holds: [0, 10ms]") {
		for i, bound := range curve.Bounds {
			open := max(20*ms-curve.Hold-bound, 0)
			wantNear(t, curve.Label()+" at "+bound.String(), curve.Shares[i], 1-math.Exp(-20*open.Seconds()), 0.015)
		}
	}
}

func TestSweepCountsTheHoldAsLatency(t *testing.T) {
	t.Parallel()
	curve := sweep(t, "read: 2ms, response: 3ms", "share: late, to: 20ms, holds: [10ms]")[0]
	if curve.Shares[14] != 1 || curve.Shares[15] != 0 {
		t.Errorf("got %v, want every read to take 15 ms", curve.Shares)
	}
}

func TestRepairHelpsALaggingReplica(t *testing.T) {
	t.Parallel()
	curves := sweep(t, "fit: ymmr", "share: stale, to: 100ms, holds: [0], repairs: [0, 100%]")
	if without, with := curves[0].Shares[10], curves[1].Shares[10]; with >= without/2 {
		t.Errorf("at 50 ms: got %v with repair and %v without", with, without)
	}
}
