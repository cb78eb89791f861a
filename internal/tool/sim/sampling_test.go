package sim_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/tool/sim"
)

// ycsbB has writes from two datacenters, 35 and 40 ms away, and about 4% stale reads without a hold.
func ycsbB(tb testing.TB, measure string, duration time.Duration, rest string) *sim.Simulator {
	return scenario(tb, `{duration: %v, datacenters: [a, b, c], sla: {stale: 2%%, fresh-within: 10ms, deadline: 100ms, measure: %s},
		links: [{delay: exponential 35ms 1ms}, {between: [a, c], delay: exponential 40ms 1ms}], %s}`, duration, measure, rest)
}

const twiceTheTarget = "workload: {rate: 500, keys: 500}"

func eachMeasure(t *testing.T, test func(t *testing.T, measure string)) {
	t.Parallel()
	for _, measure := range []string{"hybrid", "passive"} {
		t.Run(measure, func(t *testing.T) {
			t.Parallel()
			test(t, measure)
		})
	}
}

// counted is the share of the workload's own reads that missed.
func counted(ticks []sim.Tick) float64 {
	return meanOf(ticks, func(t sim.Tick) float64 { return float64(t.Missed) }) / meanOf(ticks, func(t sim.Tick) float64 { return float64(t.Reads) })
}

// swing is the range of the hold, over its mean.
func swing(ticks []sim.Tick) float64 {
	byHold := func(a, b sim.Tick) int { return int(a.Hold - b.Hold) }
	return milliseconds(slices.MaxFunc(ticks, byHold).Hold-slices.MinFunc(ticks, byHold).Hold) / meanOf(ticks, holdOf)
}

// Each datacenter writes the one key λ = 25 times a second. A read is stale if the last write from b
// that it is owed has an age g of 10 to 35 ms, and a has not written since: the integral of
// λ exp(-λ(g - 10 ms)) exp(-λg), which is 0.2778.
func TestTheTruthOfAWorkload(t *testing.T) {
	t.Parallel()
	s := scenario(t, `{duration: 1s, datacenters: [a, b], sla: {stale: 2%%, fresh-within: 10ms, deadline: 100ms},
		workload: {rate: 500, keys: 1}, links: [{delay: 35ms}], store: {write: 0, ack: 0, read: 0, response: 0}}`)
	unheld, _ := s.Truth(0).At(0, control.Split{})
	wantNear(t, "stale without a hold", unheld, 0.2778, 0.01)
	if held, _ := s.Truth(0).At(25*ms, control.Split{}); held != 0 {
		t.Errorf("got %v stale at a hold of the whole lag", held)
	}
}

func TestTrafficNeedsLessHoldThanProbes(t *testing.T) {
	active := meanOf(from(20*time.Second, play(t, ycsbB(t, "active", 40*time.Second, twiceTheTarget), sim.Law{}, 1)), holdOf)
	eachMeasure(t, func(t *testing.T, measure string) {
		s := ycsbB(t, measure, 100*time.Second, twiceTheTarget)
		unheld, _ := s.Truth(0).At(0, control.Split{})
		wantNear(t, "stale without a hold", unheld, 0.04, 0.005)
		ticks := from(40*time.Second, play(t, s, sim.Law{}, 1))
		if stale, hold := counted(ticks), meanOf(ticks, holdOf); stale > 0.02 || hold > 0.7*active || swing(ticks) > 0.25 {
			t.Errorf("got %.4f stale at %.1f ms, swinging by %.2f; the probes hold %.1f ms", stale, hold, swing(ticks), active)
		}
		if i := slices.IndexFunc(ticks, func(tick sim.Tick) bool { return tick.Stale > 0.02 || tick.State != control.Met }); i >= 0 {
			t.Errorf("got %+v", ticks[i])
		}
	})
}

func TestNoHoldUntilOneKeyTurnsHot(t *testing.T) {
	eachMeasure(t, func(t *testing.T, measure string) {
		s := ycsbB(t, measure, 70*time.Second, "workload: {rate: 500, keys: 100000, writes: 1%}, changes: [{at: 45s, workload: {keys: 1, writes: 5%}}]")
		run := play(t, s, sim.Law{}, 1)[0]
		if last := run.Ticks[44]; last.Hold != 0 || last.State != control.Met {
			t.Errorf("with hardly a race, got %+v", last)
		}
		if kept := s.Summarise(run)[1].Kept.Worst; kept == 0 || kept > 15 || counted(run.Ticks[60:]) > 0.02 {
			t.Errorf("kept again after %v s, and then with %.4f stale", kept, counted(run.Ticks[60:]))
		}
	})
}

func TestASlowerLinkIsAnsweredAsFastAsByProbes(t *testing.T) {
	eachMeasure(t, func(t *testing.T, measure string) {
		s := ycsbB(t, measure, 60*time.Second, twiceTheTarget+", changes: [{at: 40s, links: [{delay: exponential 70ms 1ms}]}]")
		if kept := s.Summarise(play(t, s, sim.Law{}, 1)...)[1].Kept.Worst; kept == 0 || kept > 5 {
			t.Errorf("kept again after %v s", kept)
		}
	})
}

func TestOnlyPassiveSeesATableThatLagsBehindTheProbes(t *testing.T) {
	eachMeasure(t, func(t *testing.T, measure string) {
		ticks := from(30*time.Second, play(t, ycsbB(t, measure, 60*time.Second, "workload: {rate: 500, keys: 500, behind: 40ms}"), sim.Law{}, 1))
		if stale := counted(ticks); (stale <= 0.02) != (measure == "passive") || swing(ticks) > 0.25 {
			t.Errorf("got %.4f stale, and a swing of %.2f", stale, swing(ticks))
		}
	})
}

func TestTheProbesStandInWhenTrafficStops(t *testing.T) {
	t.Parallel()
	s := ycsbB(t, "hybrid", 50*time.Second, "workload: {rate: 100, keys: 100000}, changes: [{at: 38s, workload: {rate: 1}}]")
	ticks := play(t, s, sim.Law{}, 1)[0].Ticks
	// The worst case needs the 40 ms link less fresh-within, and some of its jitter.
	if before, after := ticks[37].Hold, ticks[49].Hold; before > ms || after < 32*ms || after > 45*ms {
		t.Errorf("got a hold of %v with traffic, and of %v without", before, after)
	}
}

// A tenth of these reads take over 46 ms longer than a probe, which leaves under 14 ms for the hold.
func TestLateIsTakenFromTheApplicationsReads(t *testing.T) {
	t.Parallel()
	for _, measure := range []string{"active", "hybrid"} {
		s := scenario(t, `{duration: 40s, datacenters: [a, b], sla: {late: 10%%, fresh-within: 0, deadline: 60ms, measure: %s},
			links: [{delay: exponential 0 30ms}], workload: {rate: 200, slower: exponential 0 20ms}}`, measure)
		ticks := from(20*time.Second, play(t, s, sim.Law{}, 1))
		if wantNear(t, "the hold", meanOf(ticks, holdOf), 10, 4); counted(ticks) > 0.1 {
			t.Errorf("%s: %.3f were late", measure, counted(ticks))
		}
	}
}

func TestAMeasureNeedsAWorkload(t *testing.T) {
	const start = "{duration: 9s, datacenters: [a], sla: {stale: 1%, fresh-within: 0, deadline: 1s, "
	for rest, want := range map[string]string{
		"measure: hybrid}}":                                     "needs a workload",
		"rule: quickest}, workload: {rate: 1}}":                 "could have the measure passive",
		"rule: all}, workload: {keys: 1}}":                      "want a rate",
		"rule: all}, changes: [{at: 1s, workload: {rate: 1}}]}": "from the start",
	} {
		if _, err := sim.Parse(start + rest); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", rest, err, want)
		}
	}
}

// BenchmarkMeasures has a workload whose writes all fit the news, one of few reads, and one that needs the lot.
func BenchmarkMeasures(b *testing.B) {
	for _, workload := range [][2]string{
		{"whole", "rate: 500, keys: 500"}, {"sparse", "rate: 50, keys: 12"}, {"lot", "rate: 4000, keys: 1000000, writes: 20%"},
	} {
		b.Run(workload[0], func(b *testing.B) {
			printTable(b, workload[1]+". Target: 2% stale at 0.7 of the probes' hold where 4% are stale unheld, and kept again within 15 s",
				"measure\tunheld\tstale\tminutes over\thold\tof active\tswing\tone key: kept after\t",
				func(row rowFunc) { compareMeasures(b, workload[1], row) })
		})
	}
}

func compareMeasures(b *testing.B, workload string, row rowFunc) {
	var active float64
	for _, measure := range []string{"active", "hybrid", "passive"} {
		s := ycsbB(b, measure, 270*time.Second, fmt.Sprintf("workload: {%s}, changes: [{at: 4m, workload: {keys: 1}}]", workload))
		runs := play(b, s, sim.Law{}, seeds(b))
		var settled []sim.Tick
		over, widest := 0, 0.0
		for _, run := range runs {
			settled, widest = append(settled, run.Ticks[60:240]...), max(widest, swing(run.Ticks[60:240]))
		}
		for minute := range slices.Chunk(settled, 60) {
			if counted(minute) > 0.02 {
				over++
			}
		}
		hold := meanOf(settled, holdOf)
		if measure == "active" {
			active = hold
		}
		unheld, _ := s.Truth(0).At(0, control.Split{})
		row("%s\t%.2f%%\t%.2f%%\t%d of %d\t%.1f ms\t%.2f\t%.2f\t%v s\t", measure, 100*unheld, 100*counted(settled),
			over, len(settled)/60, hold, hold/active, widest, s.Summarise(runs...)[1].Kept.Worst)
	}
}
