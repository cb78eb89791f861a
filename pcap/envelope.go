package pcap

import "time"

// Envelope returns the least that stale and late can add up to, in any system,
// for reads that start freshWithin after a write. It is the paper's Theorem 2:
// α = P(propagation > t_c + t_a), since a read whose write has not arrived by its
// deadline must be one or the other. Neither time may be negative.
func Envelope(propagation Curve, freshWithin, deadline time.Duration) float64 {
	return propagation.Tail(freshWithin + min(deadline, Never-freshWithin))
}
