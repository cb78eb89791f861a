package control

import (
	"math"
	"slices"
)

const (
	// pauseReports is how many reports a pause of up to half a second can touch.
	// A change must show in others too.
	pauseReports = 3
	longestRun   = 48
	// changeScore is in standard deviations. It is high, since every leg is tested four times a second.
	changeScore = 4.0
)

// runs are the numbers of latest reports that are tested together: short ones
// catch a jump at once, long ones a small shift.
var runs = [...]int{pauseReports + 1, 5, 6, 8, 11, 16, 24, 32, longestRun}

// surprise is how far one report lies from the reference.
type surprise struct {
	// Misses above the most, and below the fewest, that the reference allows.
	worse, better deviation
	// worseAtHolds is worse among the races that seldom miss.
	worseAtHolds deviation
	// Misses where the reference expects few.
	tailMisses, tailExpected float64
}

// deviation adds up departures from expected shares, each in its own standard deviations.
type deviation struct {
	sum, variance float64
}

func (d *deviation) add(count, observed, share float64) {
	const (
		// An event that was thought impossible weighs much, but not without limit.
		leastWeighted = 0.02
		leastVariance = 0.005
	)
	variance := share * (1 - share)
	weight := 1 / math.Sqrt(max(variance, leastWeighted))
	d.sum += weight * (observed - count*share)
	d.variance += count * weight * weight * max(variance, leastVariance)
}

// score counts a report of one sample for little, however odd that is.
func (d deviation) score(burstiness float64) float64 {
	const prior = 0.5
	return d.sum / math.Sqrt((d.variance+prior)*burstiness)
}

// expectation is the share of misses that the reference gives at one point, and
// the range that its own error, and a shift too small to matter, would allow.
type expectation struct {
	fewest, likely, most float64
}

func (s *surprise) add(count, missed float64, e expectation) {
	const tail = 0.1
	if e.most < 1 {
		s.worse.add(count, missed, e.most)
	}
	if e.fewest > 0 {
		s.better.add(count, count-missed, 1-e.fewest)
	}
	if e.likely < tail {
		s.tailMisses += missed
		s.tailExpected += count * e.likely
	}
}

func (s surprise) isBurst() bool {
	const leastMisses = 3
	return s.tailMisses-s.tailExpected >= leastMisses+changeScore*math.Sqrt(s.tailExpected)
}

// changedRun returns how many of the latest reports come from a changed world, or 0.
func changedRun[T any](recent []scored[T], burstiness float64, pause int) int {
	var worse, better, worseAtHolds [longestRun]float64
	for i, entry := range recent {
		// Pauses make bursts of misses, never of sights.
		worse[i], better[i] = entry.worse.score(max(burstiness, 1)), entry.better.score(1)
		worseAtHolds[i] = entry.worseAtHolds.score(max(burstiness, 1))
	}
	for _, scores := range [...][]float64{worse[:len(recent)], better[:len(recent)], worseAtHolds[:len(recent)]} {
		if lasting(scores, pause) {
			return likeliestRun(scores, pause)
		}
	}
	return 0
}

// lasting reports whether some run of the latest scores is high without its
// highest few, which a pause could explain.
func lasting(scores []float64, pause int) bool {
	var buffer [longestRun]float64
	for _, run := range runs {
		if run > len(scores) {
			break
		}
		if pooled(scores[len(scores)-run:]) < changeScore {
			continue
		}
		latest := buffer[:copy(buffer[:], scores[len(scores)-run:])]
		slices.Sort(latest)
		if pooled(latest[:run-pause]) > changeScore {
			return true
		}
	}
	return false
}

// likeliestRun finds where the change began. Scores are capped, so that a pause
// before it does not draw the start back.
func likeliestRun(scores []float64, pause int) int {
	best, highest, sum := 0, math.Inf(-1), 0.0
	for run := 1; run <= len(scores); run++ {
		sum += min(scores[len(scores)-run], changeScore)
		if score := sum / math.Sqrt(float64(run)); run > pause && score > highest {
			best, highest = run, score
		}
	}
	return best
}

func pooled(scores []float64) float64 {
	sum := 0.0
	for _, score := range scores {
		sum += score
	}
	return sum / math.Sqrt(float64(len(scores)))
}
