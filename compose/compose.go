// Package compose joins the legs of an SLA, one per datacenter, into one figure,
// and solves that figure for a time. Legs are taken to be independent.
//
// A deadline looks forward from a read and a freshness bound looks back, so the
// same rules serve both: a miss is a late read (p_ua) or a stale one (p_ic).
//
// A leg is any [pcap.Curve]: a measured [pcap.Distribution], or one to which package
// wan has added a link. [Curves] joins legs, and [Solve] finds the time at which the
// result meets a target. For legs of lag, that time less fresh-within is the hold.
package compose

import (
	"math"
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Join returns the probability that a read misses its bound, given that of each
// leg: Π p under [pcap.Quickest], and 1 − Π(1 − p) under [pcap.All] or any other
// rule. With no legs these are 1 and 0. Each p is brought into [0, 1], and NaN
// counts as 1.
func Join(rule pcap.Rule, misses ...float64) float64 {
	if rule == pcap.Quickest {
		everyMiss := 1.0
		for _, p := range misses {
			everyMiss *= probability(p)
		}
		return everyMiss
	}
	// This form only adds, so it keeps a p that 1 − p would round away.
	anyMiss := 0.0
	for _, p := range misses {
		anyMiss += (1 - anyMiss) * probability(p)
	}
	return anyMiss
}

func probability(p float64) float64 {
	if math.IsNaN(p) {
		return 1
	}
	return min(max(p, 0), 1)
}

// Curves joins the legs at every time. The result is the tail of the slowest leg
// under [pcap.All], and of the quickest under [pcap.Quickest].
func Curves(rule pcap.Rule, legs ...pcap.Curve) pcap.Curve {
	return joined{rule, slices.Clone(legs)}
}

type joined struct {
	rule pcap.Rule
	legs []pcap.Curve
}

func (j joined) Tail(t time.Duration) float64 {
	misses := make([]float64, len(j.legs))
	for i, leg := range j.legs {
		misses[i] = leg.Tail(t)
	}
	return Join(j.rule, misses...)
}
