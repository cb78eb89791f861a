package control

import "github.com/geopcap/geopcap/pcap"

// tally is some reports of a series, with the bursts of misses kept apart.
type tally[T pcap.Mergeable[T]] struct {
	calm, burst          T
	bursts, burstReports int
	// Misses in the tail, and the squares of each report's departure from the number expected.
	tailMisses, tailSquares float64
}

func newTally[T pcap.Mergeable[T]](summary T, s surprise, inBurst bool) tally[T] {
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
	for i, other := range others {
		calm[i], burst[i] = other.calm, other.burst
		t.bursts += other.bursts
		t.burstReports += other.burstReports
		t.tailMisses += other.tailMisses
		t.tailSquares += other.tailSquares
	}
	t.calm, t.burst = t.calm.Merge(calm...), t.burst.Merge(burst...)
	return t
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
