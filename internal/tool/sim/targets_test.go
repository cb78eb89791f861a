package sim_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/tool/sim"
)

// loopCase is one target share on one network.
type loopCase struct {
	target            float64
	name, link, store string
	// slower is the link 20 ms later.
	slower string
	heavy  bool
}

func loopCases(target float64) []loopCase {
	return []loopCase{
		{target, "0.2 ms", "exponential 0.18ms 0.02ms", "lnkd-ssd", "exponential 20.18ms 0.02ms", false},
		{target, "5 ms", "normal 5ms 0.3ms", "lnkd-ssd", "normal 25ms 0.3ms", false},
		{target, "35 ms", "exponential 34ms 1ms", "lnkd-ssd", "exponential 54ms 1ms", false},
		{target, "150 ms", "normal 150ms 3ms", "lnkd-ssd", "normal 170ms 3ms", false},
		{target, "heavy link", "lognormal 35ms 0.5", "lnkd-ssd", "", true},
		{target, "heavy disk", "exponential 34ms 1ms", "lnkd-disk", "", true},
	}
}

func (c loopCase) String() string { return fmt.Sprintf("%g%%\t%s", 100*c.target, c.name) }

// samples is the seconds that so many over the target take, at 50 probe writes a second.
func (c loopCase) samples(count float64) int { return int(math.Round(count / c.target / 50)) }

// play runs the case for some seconds, with the default window of a minute.
func (c loopCase) play(tb testing.TB, seeds, seconds int, changes string) (*sim.Simulator, []sim.Run) {
	if changes != "" {
		changes = ", changes: [" + changes + "]"
	}
	s := scenario(tb, `{duration: %ds, datacenters: [a, b], links: [{delay: %s}], store: {fit: %s},
		sla: {stale: %g, fresh-within: 0, deadline: 1s}%s}`, seconds, c.link, c.store, c.target, changes)
	return s, play(tb, s, sim.Law{}, seeds)
}

// figure is one cell of a table of targets.
type figure struct {
	text    string
	reached bool
}

func cell(reached bool, format string, args ...any) figure {
	return figure{fmt.Sprintf(format, args...), reached}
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

// steady judges windows by their chance of holding, given their true share: they are too few to tell 99% from 98% by counting.
func (c loopCase) steady(tb testing.TB, seeds, length int) []figure {
	window := c.samples(100)
	warmUp, length := max(window/2, 120), max(length, window)
	s, runs := c.play(tb, seeds, warmUp+length, "")
	var chance, windows, met, changes, wander float64
	var firstMet []int
	for _, run := range runs {
		first := slices.IndexFunc(append(run.Ticks, sim.Tick{State: control.Met}), func(t sim.Tick) bool { return t.State == control.Met })
		ticks := run.Ticks[warmUp:]
		firstMet = append(firstMet, first)
		for part := range slices.Chunk(ticks, window) {
			chance, windows = chance+windowHolds(c.target, meanOf(part, staleOf)), windows+1
		}
		for mean, i := meanOf(ticks, holdOf), 0; i < len(ticks); i++ {
			if wander = max(wander, math.Abs(holdOf(ticks[i])/mean-1)); ticks[i].State == control.Met {
				met++
			}
			if i > 0 && ticks[i].State != ticks[i-1].State {
				changes++
			}
		}
	}
	slices.Sort(firstMet)
	ticks := from(time.Duration(warmUp)*time.Second, runs)
	hold, best, ratio := meanOf(ticks, holdOf), milliseconds(s.Truth(0).BestHold(safeShare(c.target))), 1.15
	if c.heavy {
		ratio = 1.3
	}
	count, slowest := float64(len(ticks)), slices.Max(firstMet)
	return []figure{
		cell(chance/windows >= 0.99, "%.1f%%", 100*chance/windows),
		cell(hold <= max(ratio*best, best+1), "%.1f/%.1f = %.2f", hold, best, hold/best),
		cell(slowest <= max(20, 2*c.samples(3)), "%d (%d)", firstMet[len(firstMet)/2], slowest),
		cell(met/count >= 0.99, "%.1f%%", 100*met/count),
		cell(changes/count*3600 <= 1, "%.1f", changes/count*3600),
		cell(wander <= 0.05, "±%.1f%%", 100*wander),
	}
}

// provenInTime is the part of steady that a small target can show in a short run.
func (c loopCase) provenInTime(tb testing.TB) []figure {
	_, runs := c.play(tb, 1, 2*c.samples(3), "")
	last := runs[0].Ticks[len(runs[0].Ticks)-1]
	return []figure{cell(last.State == control.Met, "%s after %v", last.State, last.At)}
}

// slowerLink slows the link by 20 ms for a minute. Overshoot and the way back are against the hold that the loop had
// settled at, with those 20 ms and without.
func (c loopCase) slowerLink(tb testing.TB, seeds int) []figure {
	at := max(c.samples(20), 60)
	s, runs := c.play(tb, seeds, at+140, fmt.Sprintf("{at: %ds, links: [{delay: %s}]}, {at: %ds, links: [{delay: %s}]}", at, c.slower, at+60, c.link))
	var overshoot, down float64
	for _, run := range runs {
		before := meanOf(run.Ticks[at-10:at], holdOf)
		for _, tick := range s.Phase(run, 1) {
			overshoot = max(overshoot, holdOf(tick)/(before+20)-1)
		}
		back := slices.IndexFunc(append(slices.Clone(s.Phase(run, 2)), sim.Tick{}), func(t sim.Tick) bool { return holdOf(t) <= max(1.15*before, before+1) })
		down = max(down, float64(back))
	}
	kept := s.Summarise(runs...)[1].Kept
	return []figure{
		cell(kept.Worst <= 3, "%g (%g)", kept.Median, kept.Worst), cell(overshoot < 0.2, "%.0f%%", 100*overshoot), cell(down <= 60, "%g", down),
	}
}

// pauses compares each hold under pauses with the mean of the half minute before they start. They make 0.67% of reads stale.
func (c loopCase) pauses(tb testing.TB, seeds int) []figure {
	s, runs := c.play(tb, seeds, 420, "{at: 2m, store: {pause: 200ms, pause-every: 30s}}")
	var largest float64
	for _, run := range runs {
		before := meanOf(run.Ticks[90:120], holdOf)
		for _, tick := range s.Phase(run, 1) {
			largest = max(largest, math.Abs(holdOf(tick)/before-1))
		}
	}
	return []figure{cell(largest < 0.15, "%.1f%%", 100*largest)}
}

// falseClaims breaks the SLA for good, in ways that no hold can mend, and counts the ticks in which
// status says met though the truth has been over twice the target for long enough.
func (c loopCase) falseClaims(tb testing.TB, seeds int) (figures []figure) {
	at, grace := max(c.samples(20), 60), max(c.samples(3), 5)
	for _, change := range []string{
		"links: [{replication: 1s}]", fmt.Sprintf("links: [{dropped: %g}]", 5*c.target), fmt.Sprintf("links: [{dropped: %g}]", 2.1*c.target),
	} {
		_, runs := c.play(tb, seeds, at+grace+300, fmt.Sprintf("{at: %ds, %s}", at, change))
		var over, met float64
		for _, run := range runs {
			for i, since := at, 0; i < len(run.Ticks); i++ {
				if since++; run.Ticks[i].Stale <= 2*c.target {
					since = 0
				}
				if since > grace {
					if over++; run.Ticks[i].State == control.Met {
						met++
					}
				}
			}
		}
		figures = append(figures, cell(met < over/100, "%.2f%%", 100*met/over))
	}
	return figures
}

// benchmarkTargets has a sub-benchmark for each target share, so that -bench can pick.
func benchmarkTargets(b *testing.B, title, header string, measure func(*testing.B, loopCase) []figure) {
	for _, target := range []float64{0.1, 0.01, 0.001} {
		b.Run(fmt.Sprintf("%g%%", 100*target), func(b *testing.B) {
			printTable(b, title, "stale\tnetwork\t"+header, func(row rowFunc) {
				for _, c := range loopCases(target) {
					figures, line := measure(b, c), c.String()
					for _, f := range figures {
						if line += "\t" + f.text; !f.reached {
							line += " " + verdict(b, false)
						}
					}
					if len(figures) > 0 {
						row("%s", line)
					}
				}
			})
		})
	}
}

func BenchmarkLoopSteady(b *testing.B) {
	benchmarkTargets(b, "Steady state", "windows held\thold/best ms\tfirst met s (worst)\tmet\tchanges an hour\thold",
		func(b *testing.B, c loopCase) []figure { return c.steady(b, seeds(b), 600) })
}

func BenchmarkLoopSlowerLink(b *testing.B) {
	benchmarkTargets(b, "A link slows by 20 ms", "kept again s (worst)\tworst overshoot\tback down s", func(b *testing.B, c loopCase) []figure {
		if c.heavy {
			return nil
		}
		return c.slowerLink(b, seeds(b))
	})
}

func BenchmarkLoopPauses(b *testing.B) {
	benchmarkTargets(b, "A pause of 200 ms every 30 s", "largest move", func(b *testing.B, c loopCase) []figure {
		if c.heavy || c.target < 0.01 { // The pauses are not inside that budget.
			return nil
		}
		return c.pauses(b, seeds(b))
	})
}

func BenchmarkLoopFalseClaims(b *testing.B) {
	benchmarkTargets(b, "Met while over twice the target", "all late\t5 targets lost\t2.1 targets lost", func(b *testing.B, c loopCase) []figure {
		if c.name != "35 ms" { // Whether a write arrives at all does not depend on the link.
			return nil
		}
		return c.falseClaims(b, seeds(b))
	})
}

func TestTheLoopReachesItsTargets(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	tenth, hundredth := loopCases(0.1), loopCases(0.01)
	for name, measure := range map[string]func(*testing.T) []figure{
		"steady at 10% on a heavy link": func(t *testing.T) []figure { return tenth[4].steady(t, 1, 100) },
		"steady at 1% on 35 ms":         func(t *testing.T) []figure { return hundredth[2].steady(t, 2, 200) },
		"first met at 0.1%":             func(t *testing.T) []figure { return loopCases(0.001)[2].provenInTime(t) },
		"a slower link at 10%":          func(t *testing.T) []figure { return tenth[3].slowerLink(t, 2) },
		"a slower link at 1%":           func(t *testing.T) []figure { return hundredth[1].slowerLink(t, 2) },
		"pauses at 1%":                  func(t *testing.T) []figure { return hundredth[2].pauses(t, 1) },
		"false claims at 10%":           func(t *testing.T) []figure { return tenth[2].falseClaims(t, 1) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for i, f := range measure(t) {
				realtest.Target(t, f.reached, "figure %d: %s", i+1, f.text)
			}
		})
	}
}

// With the fifth seed, a few quick pings once passed for the end of a pause. The model fell back to the old link, and its return raised the hold by 40%.
func TestALinkThatStaysSlowIsNotTakenForAPause(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	c := loopCases(0.1)[1]
	_, runs := c.play(t, 5, 85, fmt.Sprintf("{at: 60s, links: [{delay: %s}]}", c.slower))
	for seed, run := range runs {
		for i := 65; i < len(run.Ticks); i++ {
			if before, after := run.Ticks[i-1].Hold, run.Ticks[i].Hold; after > before*11/10 {
				t.Errorf("seed %d: the hold rose from %v to %v at %v", seed, before, after, run.Ticks[i].At)
			}
		}
	}
}

// The limits are those for real Cassandra with unchanging links. The recording has stalls of over 100 ms, and no stretch of it is like another.
func TestARecordedNoisyRunIsKept(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	for seed, run := range play(t, builtIn(t, "wan-recorded"), sim.Law{}, 2) {
		ticks, met := run.Ticks[60:], 0
		for _, tick := range ticks {
			if tick.State == control.Met {
				met++
			}
		}
		stale := meanOf(ticks, staleOf)
		realtest.Target(t, stale <= 0.05 && met >= len(ticks)*95/100, "seed %d: %.1f%% stale at %.1f ms, and met in %d of %d ticks", seed, 100*stale, meanOf(ticks, holdOf), met, len(ticks))
	}
}
