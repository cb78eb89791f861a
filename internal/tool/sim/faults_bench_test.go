package sim_test

import (
	"math"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/tool/sim"
)

const (
	equalPaths   = "links: [{delay: exponential 34ms 1ms}]"
	unequalPaths = "links: [{from: b, delay: exponential 34ms 1ms}, {from: a, delay: exponential 14ms 1ms}]"
	clockFaults  = `{duration: 3m, datacenters: [a, b], sla: {stale: 5%%, fresh-within: 10ms, deadline: 100ms}, %s}`
)

// BenchmarkClocks takes "as with true clocks" to mean a mean hold within 0.2 ms of
// theirs, and a stale share under the target. Writes take the same path in every case.
func BenchmarkClocks(b *testing.B) {
	printTable(b, "Clocks. Target: as with true clocks", "clocks\thold ms\tstale\t",
		func(row rowFunc) {
			measure := func(conditions string) (hold, stale float64) {
				ticks := from(time.Minute, play(b, scenario(b, clockFaults, conditions), sim.Law{}, seeds(b)))
				return meanOf(ticks, holdOf), meanOf(ticks, staleOf)
			}
			right, stale := measure(equalPaths + ", trust-clocks: true")
			row("true, trusted\t%.2f\t%.2f%%\t", right, 100*stale)
			for _, c := range [][2]string{
				{"true, estimated", equalPaths},
				{"500 ms apart", equalPaths + ", clocks: [{datacenter: b, offset: 500ms}]"},
				{"drifting 100 ppm", equalPaths + ", clocks: [{datacenter: b, drift: 100ppm}]"},
				{"stepped 500 ms", equalPaths + ", changes: [{at: 90s, clocks: [{datacenter: b, offset: 500ms}]}]"},
				{"unequal paths, trusted", unequalPaths + ", trust-clocks: true"},
				{"unequal paths", unequalPaths},
			} {
				hold, stale := measure(c[1])
				row("%s\t%.2f\t%.2f%%\t%s", c[0], hold, 100*stale, verdict(b, math.Abs(hold-right) <= 0.2 && stale <= 0.05))
			}
			// This offset could as well be unequal paths, so the hold covers it: 12 ms on average from 60 to 180 s.
			hold, stale := measure(equalPaths + ", clocks: [{datacenter: b, drift: -100ppm}]")
			row("drifting -100 ppm\t%.2f\t%.2f%%\t%s", hold, 100*stale, verdict(b, hold >= right && hold <= right+12.2 && stale <= 0.05))
		})
}

// BenchmarkSimulatedHour is the cost of the simulator and the loops together.
func BenchmarkSimulatedHour(b *testing.B) {
	s := scenario(b, `{duration: 1h, datacenters: [a, b, c], %s, sla: {stale: 1%%, fresh-within: 10ms, deadline: 100ms}}`, equalPaths)
	for b.Loop() {
		play(b, s, sim.Law{}, 1)
	}
}
