package control

import "github.com/geopcap/geopcap/internal/control/sliding"

// tally is some reports of a series, with the bursts of misses kept apart.
type tally[T sliding.Mergeable[T]] struct {
	calm, burst          T
	bursts, burstReports int
	// lapse is of bursts so long that they were first taken for a change.
	lapse                T
	lapses, lapseReports int
	// Misses in the tail, and the squares of each report's departure from the number expected.
	tailMisses, tailSquares float64
}

func newTally[T sliding.Mergeable[T]](summary T, s surprise, inBurst bool) tally[T] {
	departure := s.tailMisses - s.tailExpected
	t := tally[T]{tailMisses: s.tailMisses, tailSquares: departure * departure}
	// The end of a burst may be too small to count as one by itself.
	if !s.isBurst() && (!inBurst || departure < 1) {
		t.calm = summary
		return t
	}
	t.burst, t.burstReports = summary, 1
	if !inBurst {
		t.bursts = 1
	}
	return t
}

func (t tally[T]) Merge(others ...tally[T]) tally[T] {
	calm, burst := make([]T, len(others)), make([]T, len(others))
	var lapse []T
	for i, other := range others {
		calm[i], burst[i] = other.calm, other.burst
		if other.lapseReports > 0 {
			lapse = append(lapse, other.lapse)
		}
		t.lapses += other.lapses
		t.lapseReports += other.lapseReports
		t.bursts += other.bursts
		t.burstReports += other.burstReports
		t.tailMisses += other.tailMisses
		t.tailSquares += other.tailSquares
	}
	t.calm, t.burst = t.calm.Merge(calm...), t.burst.Merge(burst...)
	if len(lapse) > 0 {
		t.lapse = t.lapse.Merge(lapse...)
	}
	return t
}

// asLapse counts the tally's bursts as part of a lapse, and no longer as a sign of how misses cluster.
func (t tally[T]) asLapse() tally[T] {
	return tally[T]{calm: t.calm, lapse: t.lapse.Merge(t.burst), lapses: t.lapses, lapseReports: t.lapseReports + t.burstReports}
}

// burstiness is the design effect: 1 for independent misses, k where they come k at a time.
func (t tally[T]) burstiness() float64 {
	const (
		// A few misses say little about how they cluster.
		prior = 10
		// One long pause must not void a whole window of samples.
		most = 6
	)
	// The tail has about two races for each write, and the pool at one hold has one.
	return min(1+max((t.tailSquares+prior)/(t.tailMisses+prior)-1, 0)/2, most)
}
