package wan

import (
	"math"
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Convolve returns the exact distribution of X + W, with the total weight of x. X is
// drawn from x, a lag or a latency, and W is the link's delay.
// A sum is [pcap.Never] if either term is, or if it is too large for a duration.
// The result can have a point for every pair; [Link.Plus] gives its tail alone.
func (l Link) Convolve(x pcap.Distribution) pcap.Distribution {
	var sums []pcap.Point
	for w := range l.delays.Points() {
		share := w.Weight / l.delays.Weight()
		for p := range x.Points() {
			sums = append(sums, pcap.Point{Value: add(p.Value, w.Value), Weight: p.Weight * share})
		}
	}
	return pcap.NewDistribution(sums...)
}

// Plus returns the tail of x plus the link's delay, without building [Link.Convolve].
// Each call of its Tail walks the points of both once.
func (l Link) Plus(x pcap.Distribution) pcap.Curve {
	return sum{slices.Collect(x.Points()), slices.Collect(l.delays.Points()), x.Weight(), l.delays.Weight()}
}

type sum struct {
	x, w             []pcap.Point
	xWeight, wWeight float64
}

func (s sum) Tail(t time.Duration) float64 {
	if len(s.x) == 0 || len(s.w) == 0 {
		return 1
	}
	t = min(t, pcap.Never-1)
	switch {
	case add(s.x[0].Value, s.w[0].Value) > t:
		return 1
	case add(s.x[len(s.x)-1].Value, s.w[len(s.w)-1].Value) <= t:
		return 0
	}
	// As the delay rises, ever smaller values of X push the sum past t.
	var tail, xAbove float64
	next := len(s.x) - 1
	for _, w := range s.w {
		for ; next >= 0 && add(s.x[next].Value, w.Value) > t; next-- {
			xAbove += s.x[next].Weight
		}
		tail += w.Weight * (xAbove / s.xWeight)
	}
	return min(tail/s.wWeight, 1)
}

// add saturates, and nothing brings Never back.
func add(a, b time.Duration) time.Duration {
	switch {
	case a == pcap.Never || b == pcap.Never || (b > 0 && a > pcap.Never-b):
		return pcap.Never
	case b < 0 && a < math.MinInt64-b:
		return math.MinInt64
	}
	return a + b
}
