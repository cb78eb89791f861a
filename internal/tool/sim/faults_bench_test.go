package sim_test

import (
	"math"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/tool/sim"
)

// BenchmarkStorePauses compares each hold under pauses with the mean of the minute
// before they start. The pauses alone make 0.67% of reads stale.
func BenchmarkStorePauses(b *testing.B) {
	eachLaw(b, "a pause of 200 ms every 30 s moves the hold less than 10%", "stale\tlink\thold before ms\tmean move\tlargest move\t",
		func(b *testing.B, law sim.Contender, row rowFunc) {
			for _, target := range []string{"10%", "5%", "2%"} {
				for _, link := range []string{"normal 5ms 0.3ms", "exponential 34ms 1ms"} {
					s := scenario(b, `{duration: 5m, datacenters: [a, b], links: [{delay: %s}],
						sla: {stale: %s, fresh-within: 0, deadline: 1s},
						changes: [{at: 2m, store: {pause: 200ms, pause-every: 30s}}]}`, link, target)
					var calm, mean, largest float64
					for _, run := range play(b, s, law.Law, seeds(b)) {
						before, paused := meanOf(s.Phase(run, 0)[60:], holdOf), s.Phase(run, 1)
						calm += before / float64(seeds(b))
						mean += (meanOf(paused, holdOf)/before - 1) / float64(seeds(b))
						for _, tick := range paused {
							largest = max(largest, math.Abs(holdOf(tick)/before-1))
						}
					}
					row("%s\t%s\t%.2f\t%+.1f%%\t%.1f%%\t%s", target, link, calm, 100*mean, 100*largest, verdict(b, largest < 0.1))
				}
			}
		})
}

const (
	equalPaths   = "links: [{delay: exponential 34ms 1ms}]"
	unequalPaths = "links: [{from: b, delay: exponential 34ms 1ms}, {from: a, delay: exponential 14ms 1ms}]"
	clockFaults  = `{duration: 3m, datacenters: [a, b], sla: {stale: 5%%, fresh-within: 10ms, deadline: 100ms}, %s}`
)

// BenchmarkClocks takes "as with true clocks" to mean a mean hold within 0.2 ms of
// theirs, and a stale share under the target. Writes take the same path in every case.
func BenchmarkClocks(b *testing.B) {
	eachLaw(b, "as with true clocks on equal paths; on unequal paths, right with trusted clocks", "clocks\thold ms\tstale\t",
		func(b *testing.B, law sim.Contender, row rowFunc) {
			measure := func(conditions string) (hold, stale float64) {
				ticks := from(time.Minute, play(b, scenario(b, clockFaults, conditions), law.Law, seeds(b)))
				return meanOf(ticks, holdOf), meanOf(ticks, staleOf)
			}
			right, stale := measure(equalPaths + ", trust-clocks: true")
			row("true, trusted\t%.2f\t%.2f%%\t", right, 100*stale)
			for _, c := range [][2]string{
				{"true, estimated", equalPaths},
				{"500 ms apart", equalPaths + ", clocks: [{datacenter: b, offset: 500ms}]"},
				{"drifting 100 ppm", equalPaths + ", clocks: [{datacenter: b, drift: 100ppm}]"},
				{"drifting -100 ppm", equalPaths + ", clocks: [{datacenter: b, drift: -100ppm}]"},
				{"stepped 500 ms", equalPaths + ", changes: [{at: 90s, clocks: [{datacenter: b, offset: 500ms}]}]"},
				{"unequal paths, trusted", unequalPaths + ", trust-clocks: true"},
			} {
				hold, stale := measure(c[1])
				row("%s\t%.2f\t%.2f%%\t%s", c[0], hold, 100*stale, verdict(b, math.Abs(hold-right) <= 0.2 && stale <= 0.05))
			}
			hold, stale := measure(unequalPaths)
			row("unequal paths, estimated\t%.2f\t%.2f%%\tno target: pings cannot show it", hold, 100*stale)
		})
}

// BenchmarkSimulatedHour is the cost of the simulator and the loops together.
func BenchmarkSimulatedHour(b *testing.B) {
	s := scenario(b, `{duration: 1h, datacenters: [a, b, c], %s, sla: {stale: 1%%, fresh-within: 10ms, deadline: 100ms}}`, equalPaths)
	for b.Loop() {
		play(b, s, sim.Law{}, 1)
	}
}
