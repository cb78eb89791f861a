// Package clocksync estimates how far a peer's clock is from ours, from the
// timestamps of pings. It assumes equal paths both ways: half of any difference
// between them becomes an error that no ping can show.
package clocksync

import (
	"cmp"
	"slices"
	"time"
)

const (
	// groupSize exchanges make one reading: a second of pings.
	groupSize = 10
	// The offset rests on the latest readings, the drift on all that are kept.
	offsetReadings = 20
	keptReadings   = 120
	// maxDrift is twice what a poor crystal does.
	maxDrift = 200e-6
	// stepExchanges in a row must contradict the offset before it counts as stepped.
	stepExchanges = 3
)

// Exchange is one ping out and one back. Sent and Received are on our clock.
type Exchange struct {
	Sent, PeerReceived, PeerSent, Received time.Duration
}

func (e Exchange) roundTrip() time.Duration {
	return e.Received - e.Sent - (e.PeerSent - e.PeerReceived)
}

func (e Exchange) offset() time.Duration {
	return (e.PeerReceived-e.Sent)/2 + (e.PeerSent-e.Received)/2
}

// Estimator follows one peer. The zero value knows nothing.
type Estimator struct {
	group          []Exchange
	readings       []reading // oldest first
	current        reading
	drift          float64
	contradictions int
	// quickest is the shortest round trip in the latest reading.
	quickest time.Duration
}

type reading struct {
	at, offset time.Duration
}

// Add takes in an exchange.
func (e *Estimator) Add(x Exchange) {
	if x.roundTrip() < 0 {
		return
	}
	// Whatever the paths, the true offset is within half a round trip of this one.
	if offset, ok := e.Offset(x.Received); ok && (x.offset()-offset).Abs() > x.roundTrip()/2+time.Millisecond {
		if e.contradictions++; e.contradictions < stepExchanges {
			return
		}
		*e = Estimator{}
	}
	e.contradictions = 0
	e.group = append(e.group, x)
	// The first reading comes early, so that measuring can start.
	if len(e.group) == groupSize || (len(e.readings) == 0 && len(e.group) == groupSize/2) {
		e.readings = append(e.readings[max(0, len(e.readings)+1-keptReadings):], read(e.group))
		e.quickest, e.group = slices.MinFunc(e.group, byRoundTrip).roundTrip(), e.group[:0]
		e.refit()
	}
}

// Offset returns the peer's clock less ours at a time on our clock, once that is known.
func (e *Estimator) Offset(at time.Duration) (time.Duration, bool) {
	return e.current.projected(at, e.drift), len(e.readings) > 0
}

// Uncertainty returns the most that unequal paths could put a known offset out by.
func (e *Estimator) Uncertainty() time.Duration { return e.quickest / 2 }

func byRoundTrip(a, b Exchange) int { return cmp.Compare(a.roundTrip(), b.roundTrip()) }

// read trusts the quicker half of the exchanges: queues add delay to one direction at a time.
func read(group []Exchange) reading {
	at := group[len(group)/2].Received
	slices.SortFunc(group, byRoundTrip)
	offsets := make([]time.Duration, (len(group)+1)/2)
	for i := range offsets {
		offsets[i] = group[i].offset()
	}
	return reading{at, median(offsets)}
}

func (e *Estimator) refit() {
	if n := len(e.readings); n >= offsetReadings {
		// A change of route looks like a step. Only a third of these pairs can span
		// it, so the median does not take it for drift.
		apart := n / 4
		slopes := make([]float64, n-apart)
		for i := range slopes {
			early, late := e.readings[i], e.readings[i+apart]
			slopes[i] = float64(late.offset-early.offset) / float64(max(late.at-early.at, 1))
		}
		e.drift = min(max(median(slopes), -maxDrift), maxDrift)
	}
	latest := e.readings[max(0, len(e.readings)-offsetReadings):]
	at := latest[len(latest)-1].at
	offsets := make([]time.Duration, len(latest))
	for i, r := range latest {
		offsets[i] = r.projected(at, e.drift)
	}
	e.current = reading{at, median(offsets)}
}

func (r reading) projected(at time.Duration, drift float64) time.Duration {
	return r.offset + time.Duration(drift*float64(at-r.at))
}

func median[T time.Duration | float64](values []T) T {
	slices.Sort(values)
	low, high := values[(len(values)-1)/2], values[len(values)/2]
	return low + (high-low)/2
}
