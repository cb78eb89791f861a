package sim_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/tool/sim"
	"github.com/geopcap/geopcap/pcap"
)

func twoRegions(t *testing.T, conditions string) *sim.Simulator {
	return scenario(t, `{duration: 40s, datacenters: [a, b], sla: {stale: 5%%, fresh-within: 10ms, deadline: 100ms},
		store: {%s}, %s}`, exact, conditions)
}

func TestASeedDecidesTheRun(t *testing.T) {
	t.Parallel()
	s := scenario(t, `{duration: 10s, datacenters: [a, b, c], %s, reports: {loss: 10%%, delay: exponential 0 200ms},
		sla: {stale: 5%%, fresh-within: 0, deadline: 100ms, reads: forwarded}}`, equalPaths)
	first, again := play(t, s, sim.Law{}, 2), play(t, s, sim.Law{}, 1)
	if !slices.Equal(first[0].Ticks, again[0].Ticks) {
		t.Error("one seed gave two runs")
	}
	if slices.Equal(first[0].Ticks, first[1].Ticks) {
		t.Error("two seeds gave one run")
	}
}

// Writes take 34 ms and an exponential with a mean of 1 ms, so that 5% exceed
// 37 ms, and a hold of 27 ms is right. An error of trusted clocks goes into it in full.
func TestClocksReachTheHold(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	for conditions, right := range map[string]float64{
		equalPaths: 27,
		equalPaths + ", clocks: [{datacenter: b, offset: 500ms, drift: 20ppm}]":                           27,
		equalPaths + ", changes: [{at: 5s, clocks: [{datacenter: b, offset: 5ms}]}]":                      27,
		equalPaths + ", trust-clocks: true, changes: [{at: 5s, clocks: [{datacenter: b, offset: -5ms}]}]": 32,
		equalPaths + ", trust-clocks: true, clocks: [{datacenter: b, offset: 5ms}]":                       22,
		unequalPaths:                          27,
		unequalPaths + ", trust-clocks: true": 27,
	} {
		ticks := from(30*time.Second, play(t, twoRegions(t, conditions), sim.Law{}, 1))
		// Aiming at half the target, with a margin, adds 2 ms.
		wantNear(t, conditions, meanOf(ticks, holdOf), right+2, 1.5)
	}
}

func TestARampMovesTheTruthEvenly(t *testing.T) {
	t.Parallel()
	s := twoRegions(t, "links: [{delay: 20ms}], changes: [{at: 10s, over: 20s, links: [{delay: 40ms}]}]")
	ticks := play(t, s, sim.Law{}, 1)[0].Ticks
	for second, best := range map[int]time.Duration{9: 10 * ms, 15: 15 * ms, 20: 20 * ms, 30: 30 * ms} {
		if got := ticks[second].BestHold; got != best {
			t.Errorf("second %d: got a best hold of %v, want %v", second, got, best)
		}
	}
}

func TestFaultsReachTheStatus(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	for fault, want := range map[string]control.State{
		"links: [{loss: 100%}]": control.Infeasible,
		"reports: {loss: 100%}": control.Unknown,
		"reports: {delay: 1m}":  control.Unknown,
		"reports: {delay: 1s}":  control.Met,
	} {
		// With or without a fault, a run of chance misses can take the proof of "met" away for some seconds.
		ticks := from(35*time.Second, play(t, twoRegions(t, equalPaths+", changes: [{at: 20s, "+fault+"}]"), sim.Law{}, 4))
		states := map[control.State]int{}
		for _, tick := range ticks {
			states[tick.State]++
		}
		if states[want] < len(ticks)*3/4 || states[want]+states[control.Converging] < len(ticks) {
			t.Errorf("%s: got %v, want %s", fault, states, want)
		}
	}
}

func TestTheApplicationMeetsTheTruth(t *testing.T) {
	t.Parallel()
	s := builtIn(t, "hold-split")
	s.Duration = time.Minute
	reads, missed := 0, 0
	ticks := play(t, s, sim.Law{}, 1)[0].Ticks
	for _, tick := range ticks {
		reads, missed = reads+tick.Reads, missed+tick.Missed
	}
	if reads != 60*50 {
		t.Errorf("got %d reads, want 50 a second", reads)
	}
	wantNear(t, "stale", float64(missed)/float64(reads), meanOf(ticks, staleOf), 0.02)
}

// While every read is stale, the paper's multiplicative law doubles its step up to 8 ms.
func TestALawReplacesTheScenarios(t *testing.T) {
	t.Parallel()
	s := twoRegions(t, "links: [{delay: 100ms}], trust-clocks: true")
	ticks := play(t, s, sim.Law{Controller: pcap.Multiplicative}, 1)[0].Ticks
	if step := ticks[9].Hold - ticks[8].Hold; step != 8*ms {
		t.Errorf("got a step of %v, want 8ms", step)
	}
}

func TestSummaryCountsWaits(t *testing.T) {
	t.Parallel()
	s := twoRegions(t, equalPaths)
	brokenAt := func(seconds ...int) sim.Run {
		ticks := slices.Repeat([]sim.Tick{{Stale: 0.04, Hold: 3 * ms, State: control.Met}}, 40)
		for _, second := range seconds {
			ticks[second].Stale = 1
		}
		return sim.Run{Ticks: ticks}
	}
	got := s.Summarise(brokenAt(0, 1), brokenAt(0, 4, 20), brokenAt(9, 18, 27, 36))[0]
	never := math.Inf(1)
	if got.Kept != (sim.Wait{Median: 5, Worst: never}) || got.Settled != (sim.Wait{Median: 21, Worst: never}) || got.Hold != 3*ms || got.Met != 1 {
		t.Errorf("got %+v", got)
	}
}

func TestARunEndsWithItsContext(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := twoRegions(t, equalPaths).Run(ctx, sim.Law{}, 1); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// Of two lognormal links with a median of 35 ms and a σ of 0.5, one is slower than 79.2 ms a tenth of the time.
// Each proof of a shorter hold takes seconds, so a hold that starts too long must come down in few steps.
func TestAHoldComesDownALongTailWithinAMinute(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	s := scenario(t, `{duration: 1m, datacenters: [a, b, c], links: [{delay: lognormal 35ms 0.5}],
		sla: {stale: 10%%, fresh-within: 0, deadline: 1s}}`)
	ticks := from(20*time.Second, play(t, s, sim.Law{}, 10))
	if hold := meanOf(ticks, holdOf); hold < 79.2 || hold > 1.3*79.2 {
		t.Errorf("got a mean hold of %.1f ms, want at most 30%% over 79.2", hold)
	}
}

// Before the cut a hold of 27 ms is right, as in the test of clocks.
func TestTheHoldFollowsTheLagAfterACut(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	heal := func(links, more string) []sim.Tick {
		s := scenario(t, `{duration: 170s, datacenters: [a, b], sla: {stale: 5%%, fresh-within: 10ms, deadline: 100ms}, store: {%s}, %s,
			changes: [{at: 30s, links: [{loss: 100%%}]}, {at: 50s, links: [{loss: 0%%, %s}]}%s]}`, exact, equalPaths, links, more)
		return play(t, s, sim.Law{}, 1)[0].Ticks
	}
	replayed := heal("replication: exponential 0 100ms", ", {at: 75s, links: [{replication: 0}]}")
	if last := replayed[135]; holdOf(last)+10 > 1.15*37 || last.State != control.Met {
		t.Errorf("a minute after a replay of 25 s: got %+v", last)
	}
	wantNear(t, "replication stays 60 ms slower", meanOf(heal("replication: 60ms", "")[150:], holdOf), 90, 4)
	wantNear(t, "the link comes back 60 ms slower", meanOf(heal("delay: exponential 94ms 1ms", "")[70:80], holdOf), 92, 6)
}

// The lag of nine servers has steps, so a shift of a tenth of its range takes the stale share from 6% to 24%.
func TestASmallShiftOfAWideLagIsAnswered(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	s := builtIn(t, "single-stale-jump")
	if kept := s.Summarise(play(t, s, sim.Law{}, 3)...)[1].Kept; kept.Median > 10 {
		t.Errorf("kept again after %+v seconds", kept)
	}
}
