// Package wan models the one-way links between datacenters, and adds their delay
// to a lag or a latency measured inside one. The two are taken to be independent.
package wan

import (
	"fmt"
	"math"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Link is the one-way delay (W) from one datacenter to another, with the share of
// messages that are lost. It is immutable. The zero value is a link of which
// nothing is known, and loses everything.
type Link struct {
	delays pcap.Distribution
}

// NewLink returns the link with these delays. The weight at [pcap.Never] is its loss.
func NewLink(delays pcap.Distribution) Link { return Link{delays} }

// Local returns the link from a datacenter to itself: no delay and no loss.
func Local() Link { return Link{pcap.NewDistribution(pcap.Point{Weight: 1})} }

// Parametric is a continuous distribution, such as those of gonum's distuv.
type Parametric interface {
	// Quantile is the inverse of the cumulative distribution function.
	Quantile(p float64) float64
}

// FromParametric returns the link that loses a share of its messages and delays
// the rest by d, whose values are multiples of unit. A negative delay counts as
// none. A tail is off by at most 0.0008, and by at most 1% of itself for tails
// down to 10⁻⁶.
func FromParametric(d Parametric, unit time.Duration, loss float64) (Link, error) {
	if valid := loss >= 0 && loss <= 1; !valid {
		return Link{}, fmt.Errorf("loss: got %v, want 0 to 1", loss)
	}
	if unit <= 0 {
		return Link{}, fmt.Errorf("unit: got %v, want a positive duration", unit)
	}
	// Slices of probability narrow toward the tail, where SLAs cut the curve.
	const widest, shareOfTail, lastTail = 1.0 / 1024, 1.0 / 64, 1e-9
	points := []pcap.Point{{Value: pcap.Never, Weight: loss}}
	for tail := 1.0; tail > 0; {
		width := min(widest, tail*shareOfTail)
		if tail < lastTail {
			width = tail
		}
		q := 1 - (tail - width/2)
		delay := d.Quantile(q) * float64(unit)
		if math.IsNaN(delay) {
			return Link{}, fmt.Errorf("delay: quantile %v is not a number", q)
		}
		points = append(points, pcap.Point{Value: nanoseconds(delay), Weight: width * (1 - loss)})
		tail -= width
	}
	return Link{pcap.NewDistribution(points...)}, nil
}

func nanoseconds(delay float64) time.Duration {
	if delay >= float64(pcap.Never) {
		return pcap.Never
	}
	return time.Duration(math.Round(max(delay, 0)))
}

// Delays returns the link's distribution, with lost messages at [pcap.Never].
func (l Link) Delays() pcap.Distribution { return l.delays }

// Loss returns the share of messages that never arrive.
func (l Link) Loss() float64 { return l.delays.Tail(pcap.Never) }

// Tail returns the share of messages that are lost or take longer than t: the α
// of the paper's (t_p, α)-partition, for t_p = t.
func (l Link) Tail(t time.Duration) float64 { return l.delays.Tail(t) }

// LowerBound returns the paper's p·α. Where X exceeds t with probability p, X + W
// exceeds t + tp with at least this one. It errs on the hopeful side, so it can
// rule an SLA out but never show that one is met: use [Link.Plus] for that.
func (l Link) LowerBound(p float64, tp time.Duration) float64 { return p * l.Tail(tp) }
