package sim

import (
	"math"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
)

const (
	// settledBand is how near its target a share must stay to count as settled.
	settledBand = 0.02
	// keptFor is how many ticks in a row show that something lasts.
	keptFor = 10
)

// Summary is how one phase went, over all runs.
type Summary struct {
	From, To time.Duration
	// Hold, Stale, Late and Met are means over the last third of the phase. Met is
	// the share of ticks in which status said so.
	Hold, WriteHold  time.Duration
	Stale, Late, Met float64
	BestHold         time.Duration
	Envelope         float64
	// Kept counts the ticks until the SLA was kept for ten in a row.
	Kept Wait
	// Settled counts those until its share stayed within 0.02 of the best constant hold's.
	// It says little of an SLA with a laxity, which aims lower on purpose.
	Settled Wait
	Knobs   KnobSummary
}

// Wait is a number of ticks, over several runs. It is infinite where a run never got there.
type Wait struct {
	Median, Worst float64
}

func waitOf(ticks []float64) Wait {
	slices.Sort(ticks)
	return Wait{Median: ticks[len(ticks)/2], Worst: ticks[len(ticks)-1]}
}

// Phase returns a run's ticks in one phase.
func (s *Simulator) Phase(run Run, phase int) []Tick {
	return run.Ticks[s.Phases[phase].At/control.Tick : s.phaseEnd(phase)/control.Tick]
}

// Summarise returns one summary for each phase. There must be a run.
func (s *Simulator) Summarise(runs ...Run) []Summary {
	summaries := make([]Summary, len(s.Phases))
	for phase := range summaries {
		truth := s.Truth(phase)
		sum := Summary{From: s.Phases[phase].At, To: s.phaseEnd(phase), BestHold: truth.BestHold(s.SLA.Target), Envelope: truth.Envelope()}
		var best Tick
		best.Stale, best.Late = truth.At(sum.BestHold, control.Split{})

		var kept, settled []float64
		count := 0.0
		for _, run := range runs {
			ticks := s.Phase(run, phase)
			kept = append(kept, untilRun(ticks, func(t Tick) bool { return t.Bounded(s.SLA) <= s.SLA.Target }))
			settled = append(settled, UntilLasting(ticks, func(t Tick) bool {
				return math.Abs(t.Bounded(s.SLA)-best.Bounded(s.SLA)) <= settledBand
			}))
			for _, t := range ticks[len(ticks)*2/3:] {
				sum.Hold, sum.Stale, sum.Late = sum.Hold+t.Hold, sum.Stale+t.Stale, sum.Late+t.Late
				sum.WriteHold += t.WriteHold
				if count++; t.State == control.Met {
					sum.Met++
				}
			}
		}
		sum.Hold, sum.Stale, sum.Late, sum.Met = sum.Hold/time.Duration(count), sum.Stale/count, sum.Late/count, sum.Met/count
		sum.WriteHold /= time.Duration(count)
		sum.Kept, sum.Settled = waitOf(kept), waitOf(settled)
		sum.Knobs = s.summariseKnobs(runs, phase)
		summaries[phase] = sum
	}
	return summaries
}

// untilRun counts the ticks before the first keptFor good ones in a row.
func untilRun(ticks []Tick, good func(Tick) bool) float64 {
	start := 0
	for i, tick := range ticks {
		if !good(tick) {
			start = i + 1
		} else if i+1-start == min(keptFor, len(ticks)) {
			return float64(start)
		}
	}
	return math.Inf(1)
}

// UntilLasting counts the ticks up to the last bad one, if keptFor good ones follow.
func UntilLasting(ticks []Tick, good func(Tick) bool) float64 {
	start := len(ticks)
	for start > 0 && good(ticks[start-1]) {
		start--
	}
	if len(ticks)-start < min(keptFor, len(ticks)) {
		return math.Inf(1)
	}
	return float64(start)
}
