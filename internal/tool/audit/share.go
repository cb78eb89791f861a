package audit

import (
	"math"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// batches is how many runs of consecutive reads an interval rests on.
	batches = 20
	// fewBatches allows for a variance taken from so few: the normal distribution's
	// 97.5th percentile over Student's at 19 degrees of freedom, squared.
	fewBatches = (1.960 / 2.093) * (1.960 / 2.093)
)

// Estimate is a fraction with its 95% interval.
type Estimate struct {
	// Value is nil without samples.
	Value *float64 `json:"value"`
	Lower float64  `json:"lower"`
	Upper float64  `json:"upper"`
}

// Share is a counted fraction.
type Share struct {
	Estimate
	Count   int `json:"count"`
	Samples int `json:"samples"`

	series series
}

type batch struct{ hits, samples int }

// series is reads in the order of their starts. The same batch of two covers about the same time.
type series [batches]batch

func (s series) total() (sum batch) {
	for _, b := range s {
		sum = batch{sum.hits + b.hits, sum.samples + b.samples}
	}
	return sum
}

// fractionWithout leaves some reads out, unless they are all there is.
func (s series) fractionWithout(left batch) float64 {
	sum := s.total()
	if left.samples == sum.samples {
		left = batch{}
	}
	return float64(sum.hits-left.hits) / float64(sum.samples-left.samples)
}

// pool counts the reads of several series as one.
func pool(parts ...series) Share {
	var all series
	for _, part := range parts {
		for i, b := range part {
			all[i] = batch{all[i].hits + b.hits, all[i].samples + b.samples}
		}
	}
	return Share{join(pcap.All, all), all.total().hits, all.total().samples, all}
}

// join applies a rule to one or more legs. One pause of a node makes many reads in a row stale or
// late, so its interval is Wilson's for as many independent samples as would vary as the batches do.
func join(rule pcap.Rule, legs ...series) Estimate {
	samples := math.Inf(1)
	for _, leg := range legs {
		samples = min(samples, float64(leg.total().samples))
	}
	if samples == 0 {
		return Estimate{Upper: 1}
	}
	without := func(left func(series) batch) float64 {
		var fractions []float64
		for _, leg := range legs {
			fractions = append(fractions, leg.fractionWithout(left(leg)))
		}
		return compose.Join(rule, fractions...)
	}
	value, variance := without(func(series) batch { return batch{} }), 0.0
	for i := range batches { // the jackknife
		deviation := without(func(leg series) batch { return leg[i] }) - value
		variance += deviation * deviation * (batches - 1) / batches
	}
	if variance > 0 {
		samples = min(samples, fewBatches*value*(1-value)/variance)
	}
	lower, upper := pcap.Fraction{Value: value, Samples: samples}.Interval()
	// Rounding can leave a bound a hair on the wrong side of 0 or 1.
	return Estimate{&value, min(lower, value), max(upper, value)}
}
