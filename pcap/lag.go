package pcap

import (
	"math"
	"slices"
	"sort"
	"time"
)

// Lag is the distribution of lag (F) that best explains some races. It assumes
// only that a later read is no likelier to miss: the estimate is the isotonic
// regression of misses on gaps.
type Lag struct {
	races  Races
	counts []int // counts[i] is the number of races in the first i tallies
	steps  []step
}

// step is a run of gaps that the regression gives one value.
type step struct {
	from          time.Duration
	missed, count int
	// The totals of all earlier steps.
	missedBefore, countBefore int
}

func (s step) tail() float64 { return float64(s.missed) / float64(s.count) }

// Fit estimates the lag, by pooling adjacent violators.
func (r Races) Fit() Lag {
	lag := Lag{races: r, counts: make([]int, len(r.byGap)+1)}
	missed := 0
	for i, race := range r.byGap {
		s := step{race.Gap, race.Missed, race.Seen + race.Missed, missed, lag.counts[i]}
		lag.counts[i+1], missed = lag.counts[i]+s.count, missed+s.missed
		for n := len(lag.steps) - 1; n >= 0 && lag.steps[n].missed*s.count <= s.missed*lag.steps[n].count; n-- {
			last := lag.steps[n]
			last.missed += s.missed
			last.count += s.count
			s, lag.steps = last, lag.steps[:n]
		}
		lag.steps = append(lag.steps, s)
	}
	return lag
}

// stepsUpTo returns the steps that begin at t or below.
func (l Lag) stepsUpTo(t time.Duration) []step {
	return l.steps[:sort.Search(len(l.steps), func(i int) bool { return l.steps[i].from > t })]
}

// Tail returns the share of reads that miss a write which started t before them.
// Between two measured gaps it takes the worse; below all of them it is 1.
func (l Lag) Tail(t time.Duration) float64 {
	if steps := l.stepsUpTo(t); len(steps) > 0 {
		return steps[len(steps)-1].tail()
	}
	return 1
}

// AtMost returns the races that best bound Tail(t) from above: those at t and just
// below it. Pooling further back narrows the interval, but shorter gaps miss more.
func (l Lag) AtMost(t time.Duration) Fraction {
	// Stricter than the interval that is reported, so that a lucky run of a few
	// races does not get picked.
	const z = 3
	steps := l.stepsUpTo(t)
	if len(steps) == 0 {
		return Fraction{Value: 1}
	}
	last, count := steps[len(steps)-1], l.Count(t)
	missed := float64(last.missedBefore) + (count-float64(last.countBefore))*last.tail()

	var best Fraction
	tightest := math.Inf(1)
	for _, first := range slices.Backward(steps) {
		samples := count - float64(first.countBefore)
		pool := Fraction{Value: min(1, (missed-float64(first.missedBefore))/samples), Samples: samples}
		if pool.Value >= tightest {
			break
		}
		if _, upper := pool.wilson(z); upper <= tightest {
			best, tightest = pool, upper
		}
	}
	return best
}

// AtLeast returns the races that bound Tail(t) from below: those at t and just
// above it.
func (l Lag) AtLeast(t time.Duration) Fraction {
	n := l.races.upTo(t - 1)
	if n == len(l.races.byGap) {
		return Fraction{}
	}
	steps := l.stepsUpTo(l.races.byGap[n].Gap)
	s := steps[len(steps)-1]
	return Fraction{Value: s.tail(), Samples: float64(s.countBefore + s.count - l.counts[n])}
}

// Count returns the number of races with a gap of at most t.
func (l Lag) Count(t time.Duration) float64 {
	if len(l.steps) == 0 {
		return 0
	}
	return float64(l.counts[l.races.upTo(t)])
}

// Distribution returns the estimate as probabilities. The share that even the
// longest gap missed lies at [Never].
func (l Lag) Distribution() Distribution {
	if len(l.steps) == 0 {
		return Distribution{}
	}
	points := make([]Point, 0, len(l.steps)+1)
	above := 1.0
	for _, s := range l.steps {
		points, above = append(points, Point{s.from, above - s.tail()}), s.tail()
	}
	return distributionOf(append(points, Point{Never, above}))
}
