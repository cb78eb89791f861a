package compose

import (
	"math/bits"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Solve returns the least t in [from, to] with c.Tail(t) ≤ p, rounded up by less
// than 1 µs. If there is none it returns to and false.
func Solve(c pcap.Curve, p float64, from, to time.Duration) (time.Duration, bool) {
	meets := func(t time.Duration) bool { return c.Tail(t) <= p }
	if from > to || !meets(to) {
		return to, false
	}
	if meets(from) {
		return from, true
	}
	// Searching whole microseconds makes the answer independent of the range.
	missed, met := floorMicroseconds(from), floorMicroseconds(to)+1
	for met-missed > 1 {
		if middle := roundest(missed+1, met-1); meets(time.Duration(middle) * time.Microsecond) {
			met = middle
		} else {
			missed = middle
		}
	}
	if met > floorMicroseconds(to) {
		return to, true
	}
	return time.Duration(met) * time.Microsecond, true
}

// roundest returns the number in [low, high] that ends in most zero bits. Searches
// of one curve then ask about the same times, so a curve can remember its answers.
func roundest(low, high int64) int64 {
	if low <= 0 && high >= 0 {
		return 0
	}
	return high &^ (1<<(bits.Len64(uint64((low-1)^high))-1) - 1)
}

func floorMicroseconds(d time.Duration) int64 {
	if d%time.Microsecond < 0 {
		return d.Microseconds() - 1
	}
	return d.Microseconds()
}
