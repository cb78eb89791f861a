package pcap

import (
	"math"
	"slices"
	"time"
)

// Lag is the distribution of lag (F) that best explains some races. It assumes
// only that a later read is no likelier to miss: the estimate is the isotonic
// regression of misses on gaps.
type Lag struct {
	races  Races
	points []lagPoint // one for each tally of races
}

type lagPoint struct {
	tail      float64
	count     float64  // races at this gap and below
	stepCount float64  // count at the end of the flat step that the gap is on
	atMost    Fraction // see Lag.AtMost
}

// step is a run of gaps that the regression gives one value.
type step struct {
	end           int
	missed, count float64
}

// Fit estimates the lag.
func (r Races) Fit() Lag {
	lag := Lag{races: r, points: make([]lagPoint, len(r.byGap))}
	var (
		count, missed float64
		starts        []step // the running totals where each step so far begins
		i             int
	)
	for _, s := range poolAdjacentViolators(r.byGap) {
		starts = append(starts, step{missed: missed, count: count})
		tail, stepCount := s.missed/s.count, count+s.count
		for ; i < s.end; i++ {
			races := float64(r.byGap[i].Seen + r.byGap[i].Missed)
			count += races
			missed += races * tail
			lag.points[i] = lagPoint{tail, count, stepCount, tightestPool(starts, missed, count)}
		}
	}
	return lag
}

func poolAdjacentViolators(races []Race) []step {
	var steps []step
	for i, race := range races {
		s := step{end: i + 1, missed: float64(race.Missed), count: float64(race.Seen + race.Missed)}
		for len(steps) > 0 {
			last := steps[len(steps)-1]
			if last.missed*s.count > s.missed*last.count {
				break
			}
			s.missed += last.missed
			s.count += last.count
			steps = steps[:len(steps)-1]
		}
		steps = append(steps, s)
	}
	return steps
}

// tightestPool picks how far back to pool: more races narrow the interval, but
// shorter gaps miss more.
func tightestPool(starts []step, missed, count float64) Fraction {
	// Stricter than the interval that is reported, so that a lucky run of a few
	// races does not get picked.
	const z = 3
	var best Fraction
	tightest := math.Inf(1)
	for _, start := range slices.Backward(starts) {
		samples := count - start.count
		pool := Fraction{Value: min(1, (missed-start.missed)/samples), Samples: samples}
		if pool.Value >= tightest {
			break
		}
		if _, upper := pool.wilson(z); upper <= tightest {
			best, tightest = pool, upper
		}
	}
	return best
}

// Tail returns the share of reads that miss a write which started t before them.
// Between two measured gaps it takes the worse; below all of them it is 1.
func (l Lag) Tail(t time.Duration) float64 {
	if n := l.races.upTo(t); n > 0 {
		return l.points[n-1].tail
	}
	return 1
}

// AtMost returns the races that best bound Tail(t) from above: those at t and
// just below it.
func (l Lag) AtMost(t time.Duration) Fraction {
	if n := l.races.upTo(t); n > 0 {
		return l.points[n-1].atMost
	}
	return Fraction{Value: 1}
}

// AtLeast returns the races that bound Tail(t) from below: those at t and just
// above it.
func (l Lag) AtLeast(t time.Duration) Fraction {
	n := l.races.upTo(t - 1)
	if n == len(l.points) {
		return Fraction{}
	}
	return Fraction{Value: l.points[n].tail, Samples: l.points[n].stepCount - l.Count(t-1)}
}

// Count returns the number of races with a gap of at most t.
func (l Lag) Count(t time.Duration) float64 {
	if n := l.races.upTo(t); n > 0 {
		return l.points[n-1].count
	}
	return 0
}

// Distribution returns the estimate as probabilities. The share that even the
// longest gap missed lies at [Never].
func (l Lag) Distribution() Distribution {
	if len(l.points) == 0 {
		return Distribution{}
	}
	var points []Point
	above := 1.0
	for i, p := range l.points {
		if p.tail < above {
			points = append(points, Point{l.races.byGap[i].Gap, above - p.tail})
			above = p.tail
		}
	}
	return distributionOf(append(points, Point{Never, above}))
}
