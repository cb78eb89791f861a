package sim_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/tool/sim"
)

// steadyCase is a network that never changes. Its windows have 100/target reads, at 50 a second.
type steadyCase struct {
	target            float64
	name, link, store string
	// warmUp and windows are in windows.
	warmUp, windows int
}

func (c steadyCase) window() time.Duration {
	return time.Duration(math.Round(2/c.target)) * time.Second
}

// eachSteady runs sub-benchmarks by law and then by target, so that -bench can pick.
func eachSteady(b *testing.B, target, header string, measure func(steadyCase, *sim.Simulator, []sim.Run, rowFunc)) {
	eachLaw(b, target, header, func(b *testing.B, law sim.Contender, row rowFunc) {
		for _, c := range []steadyCase{{target: 0.1, warmUp: 3, windows: 10}, {target: 0.01, warmUp: 1, windows: 3}, {target: 0.001, warmUp: 1, windows: 1}} {
			b.Run(fmt.Sprintf("%g%%", 100*c.target), func(b *testing.B) {
				for _, network := range [][3]string{
					{"0.2 ms", "exponential 0.18ms 0.02ms", "lnkd-ssd"},
					{"5 ms", "normal 5ms 0.3ms", "lnkd-ssd"},
					{"35 ms", "exponential 34ms 1ms", "lnkd-ssd"},
					{"150 ms", "lognormal 150ms 0.02", "lnkd-ssd"},
					{"heavy: link", "lognormal 35ms 0.5", "lnkd-ssd"},
					{"heavy: disk", "exponential 34ms 1ms", "lnkd-disk"},
				} {
					c.name, c.link, c.store = network[0], network[1], network[2]
					s, runs := playSteady(b, c, law)
					measure(c, s, runs, row)
				}
			})
		}
	})
}

type steadyKey struct {
	steadyCase
	law string
}

// steadyRuns spares the second benchmark that wants the same runs.
var steadyRuns = map[steadyKey][]sim.Run{}

func playSteady(b *testing.B, c steadyCase, law sim.Contender) (*sim.Simulator, []sim.Run) {
	s := scenario(b, `{duration: %v, datacenters: [a, b], links: [{delay: %s}], store: {fit: %s},
		sla: {stale: %g, fresh-within: 0, deadline: 1s, window: %v}}`,
		c.window()*time.Duration(c.warmUp+c.windows), c.link, c.store, c.target, c.window())
	key := steadyKey{c, law.Name}
	if steadyRuns[key] == nil {
		steadyRuns[key] = play(b, s, law.Law, seeds(b))
	}
	return s, steadyRuns[key]
}

// windowHolds is the chance that a window of 100/target reads has at most 100 stale ones.
func windowHolds(target, stale float64) float64 {
	if stale >= 1 {
		return 0
	}
	return distuv.Binomial{N: math.Round(100 / target), P: stale}.CDF(100)
}

// safeShare is the highest true share at which 99% of windows hold.
func safeShare(target float64) float64 {
	share := target
	for windowHolds(target, share) < 0.99 {
		share -= target / 1000
	}
	return share
}

// BenchmarkSteadyState counts the windows that hold. They are too few to tell 99%
// from 98%, so it judges by the chance of holding, given each window's true share.
func BenchmarkSteadyState(b *testing.B) {
	eachSteady(b, "the SLA holds in 99% of windows, at a hold within 1.05 times or 0.2 ms of the best that does",
		"stale\tnetwork\twindows held\tchance\t\thold ms\tbest ms\tratio\t",
		func(c steadyCase, s *sim.Simulator, runs []sim.Run, row rowFunc) {
			ticks := from(time.Duration(c.warmUp)*c.window(), runs)
			windows, held, chance := c.windows*len(runs), 0, 0.0
			for window := range slices.Chunk(ticks, int(c.window()/time.Second)) {
				reads, missed := 0, 0
				for _, tick := range window {
					reads, missed = reads+tick.Reads, missed+tick.Missed
				}
				if float64(missed) <= c.target*float64(reads) {
					held++
				}
				chance += windowHolds(c.target, meanOf(window, staleOf)) / float64(windows)
			}
			hold, best := meanOf(ticks, holdOf), milliseconds(s.Truth(0).BestHold(safeShare(c.target)))
			row("%g%%\t%s\t%d of %d\t%.2f%%\t%s\t%.2f\t%.2f\t%.3f\t%s", 100*c.target, c.name, held, windows, 100*chance,
				verdict(b, chance >= 0.99), hold, best, hold/best, verdict(b, hold <= max(1.05*best, best+0.2)))
		})
}

func BenchmarkStatusMet(b *testing.B) {
	eachSteady(b, "met in under 1% of ticks over the target, and in over 95% of settled ticks under it",
		"stale\tnetwork\tmet while over\t\tmet while under\t",
		func(c steadyCase, _ *sim.Simulator, runs []sim.Run, row rowFunc) {
			var over, metOver, under, metUnder int
			for _, tick := range from(time.Duration(c.warmUp)*c.window(), runs) {
				ticks, met := &under, &metUnder
				if tick.Stale > c.target {
					ticks, met = &over, &metOver
				}
				if *ticks++; tick.State == control.Met {
					*met++
				}
			}
			overVerdict := verdict(b, 100*metOver < over)
			if over == 0 {
				overVerdict = "never over"
			}
			row("%g%%\t%s\t%d of %d\t%s\t%.1f%% of %d\t%s", 100*c.target, c.name, metOver, over, overVerdict,
				100*float64(metUnder)/float64(max(under, 1)), under, verdict(b, 100*metUnder > 95*under))
		})
}
