package sim_test

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/tool/sim"
	"github.com/geopcap/geopcap/pcap"
	"github.com/geopcap/geopcap/pid"
)

// BenchmarkBaselineSearch ranks a grid of gains for each of the paper's laws. The
// score is the mean distance of the true share from the target, as a part of the target.
// Its seed is not among those that the laws are then compared on.
func BenchmarkBaselineSearch(b *testing.B) {
	const seed = 1000
	var simulators []*sim.Simulator
	for _, name := range []string{"geo-stale-all", "single-late-jump", "single-stale-jump", "single-lognormal", "single-tight"} {
		s := builtIn(b, name)
		// A tenth of the geo experiments' samples ranks the gains at a tenth of the cost.
		s.ProbeRate, s.PingRate = min(s.ProbeRate, 1333), min(s.PingRate, 1000)
		simulators = append(simulators, s)
	}
	simulators = append(simulators, scenario(b, `{duration: 2m, datacenters: [a, b], %s,
		sla: {stale: 5%%, fresh-within: 10ms, deadline: 100ms}, changes: [{at: 1m, links: [{delay: exponential 54ms 1ms}]}]}`, equalPaths))

	score := func(law sim.Law) (mean float64) {
		for _, s := range simulators {
			run, err := s.Run(b.Context(), law, seed)
			if err != nil {
				b.Fatal(err)
			}
			mean += meanOf(run.Ticks, func(t sim.Tick) float64 { return math.Abs(t.Bounded(s.SLA)/s.SLA.Target - 1) })
		}
		return mean / float64(len(simulators))
	}
	type scored struct {
		name  string
		score float64
	}
	rank := func(controller pcap.Controller, grid map[string]control.PaperTuning) {
		var ranking []scored
		for name, tuning := range grid {
			ranking = append(ranking, scored{name, score(sim.Law{Controller: controller, Tuning: tuning})})
		}
		slices.SortFunc(ranking, func(a, b scored) int { return cmp.Compare(a.score, b.score) })
		fmt.Printf("\n%s, best first\n", controller)
		for _, r := range ranking {
			fmt.Printf("%.3f  %s\n", r.score, r.name)
		}
	}

	gains, steps := map[string]control.PaperTuning{"published": {}}, map[string]control.PaperTuning{"published": {}}
	for _, p := range []float64{2, 4, 8} {
		for _, rest := range []pid.Gains{{I: 0.1}, {I: 0.5}, {I: 1.5}, {I: 0.5, D: p / 4}} {
			rest.P = p
			gains[fmt.Sprintf("%+v", rest)] = control.PaperTuning{Gains: rest}
		}
	}
	for _, unit := range []time.Duration{ms / 100, ms / 20, ms / 4} {
		for _, most := range []time.Duration{2 * ms, 8 * ms, 32 * ms} {
			steps[fmt.Sprintf("unit %v, at most %v", unit, most)] = control.PaperTuning{Unit: unit, MaxStep: most}
		}
	}
	rank(pcap.PaperPID, gains)
	rank(pcap.Multiplicative, steps)
}
