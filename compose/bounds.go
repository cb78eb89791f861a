package compose

import (
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Leg is a leg known by one point of its curve: it exceeds Within with
// probability Miss.
type Leg struct {
	Within time.Duration
	Miss   float64
}

// Bounds is all that follows from legs whose times differ. The joined curve
// crosses Miss between the two times:
//
//	Tail(Earliest) ≥ Miss ≥ Tail(Latest)
type Bounds struct {
	Miss             float64
	Earliest, Latest time.Duration
}

// Bound returns the paper's two-sided bounds. They are exact when the legs share
// one time.
func Bound(rule pcap.Rule, legs ...Leg) Bounds {
	var b Bounds
	misses := make([]float64, len(legs))
	for i, leg := range legs {
		if i == 0 {
			b.Earliest, b.Latest = leg.Within, leg.Within
		}
		b.Earliest, b.Latest = min(b.Earliest, leg.Within), max(b.Latest, leg.Within)
		misses[i] = leg.Miss
	}
	b.Miss = Join(rule, misses...)
	return b
}
