package control

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
	"sync"
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
	"github.com/geopcap/geopcap/wan"
)

// Estimate is a measured share with its 95% interval, widened where misses come in bursts.
type Estimate struct {
	pcap.Fraction
	Lower, Upper float64
	// burstiness is how many of the samples are worth one independent sample.
	burstiness float64
}

func newEstimate(f pcap.Fraction, burstiness float64) Estimate {
	lower, upper := pcap.Fraction{Value: f.Value, Samples: f.Samples / burstiness}.Interval()
	return Estimate{f, lower, upper, burstiness}
}

// curve adapts a function to [pcap.Curve].
type curve func(time.Duration) float64

func (c curve) Tail(t time.Duration) float64 { return c(t) }

// mean is the rule by which a latency SLA weighs its legs: every fresh leg counts, however stale the others.
const mean pcap.Rule = "mean"

// joined is some measured legs under a rule. Its figures are by gap, so that each is worked
// out once in a tick, however many SLAs ask.
type joined struct {
	*Tuning
	legs []*leg
	rule pcap.Rule

	// curve is the stale share that the hold is steered by, and forward the model's median.
	curve   func() pcap.Distribution
	forward func() (time.Duration, bool)
	// thinnest is the leg with the fewest races.
	thinnest *leg

	averaged                  *joined
	floors, durations, models byGap[float64]
	judged, calm, lastTicks   byGap[Estimate]
}

func (e *estimator) join(rule pcap.Rule, legs ...*leg) *joined {
	return newJoined(&e.tuning, rule, legs)
}

func newJoined(t *Tuning, rule pcap.Rule, legs []*leg) *joined {
	j := &joined{Tuning: t, legs: legs, rule: rule}
	j.curve = sync.OnceValue(func() pcap.Distribution {
		var steps []time.Duration
		for _, l := range legs {
			steps = append(steps, knots(l.lag.curve, l.extra)...)
		}
		return tabulate(steps, func(gap time.Duration) float64 {
			return j.withPauses(gap,
				func(l *leg, gap time.Duration) float64 { return l.lag.calm.Tail(gap) },
				func(l *leg, gap time.Duration) float64 { return l.lag.curve.Tail(gap) })
		})
	})
	j.forward = sync.OnceValues(func() (time.Duration, bool) {
		if !j.hasModel() {
			return 0, false
		}
		return compose.Solve(curve(j.modelled), 0.5, -longestGap, longestGap)
	})
	if len(legs) > 0 {
		j.thinnest = slices.MinFunc(legs, func(a, b *leg) int { return cmp.Compare(a.writes(), b.writes()) })
	}
	return j
}

// byGap remembers a figure. It rounds gaps down, to a grid that includes the one races are rounded up to.
type byGap[T any] map[time.Duration]T

func (known *byGap[T]) at(gap time.Duration, compute func(time.Duration) T) T {
	const significantBits, finestBit = 10, 12
	gap &^= 1<<max(bits.Len64(uint64(gap.Abs()))-significantBits, finestBit) - 1
	return memo((*map[time.Duration]T)(known), gap, func() T { return compute(gap) })
}

// each joins, by the rule, one figure of each leg at that leg's own gap.
func (j *joined) each(gap time.Duration, figure func(*leg, time.Duration) float64) float64 {
	var buffer [MaxDatacenters]float64
	misses, sum := buffer[:0], 0.0
	for _, l := range j.legs {
		miss := figure(l, min(gap+l.extra, longestGap))
		misses, sum = append(misses, miss), sum+miss
	}
	if j.rule == mean {
		return sum / float64(max(len(misses), 1))
	}
	return compose.Join(j.rule, misses...)
}

// together is [joined.each] for misses that may strike all legs at once, as a pause of the reader's
// own store does. Under ALL they then count once.
func (j *joined) together(gap time.Duration, figure func(*leg, time.Duration) float64) (worst float64) {
	if j.rule != pcap.All {
		return j.each(gap, figure)
	}
	for _, l := range j.legs {
		worst = max(worst, figure(l, min(gap+l.extra, longestGap)))
	}
	return worst
}

func (j *joined) withPauses(gap time.Duration, calm, paused func(*leg, time.Duration) float64) float64 {
	return max(j.each(gap, calm), j.together(gap, paused))
}

// pool joins measured shares. The legs share their reads, so the result rests on as many as the least
// sampled leg has, and the reads of one write count as one. The leg that misses most sets the burstiness.
func (j *joined) pool(gap time.Duration, figure func(*leg, time.Duration) pcap.Fraction) Estimate {
	samples, burstiness, most := math.MaxFloat64, 1.0, 0.0
	value := j.each(gap, func(l *leg, gap time.Duration) float64 {
		f := figure(l, gap)
		if samples = min(samples, f.Samples, l.writes()); f.Value > most {
			burstiness, most = l.lag.burstiness, f.Value
		}
		return f.Value
	})
	return newEstimate(pcap.Fraction{Value: value, Samples: samples}, burstiness)
}

func (l *leg) writes() float64 { return l.lag.all.Count(pcap.Never) / ReadsPerWrite }

// atMost bounds the leg's stale share from above, pauses included.
func (l *leg) atMost(gap time.Duration) pcap.Fraction {
	bound := l.lag.all.AtMost(gap)
	bound.Value = max(bound.Value, l.lag.inPauses(gap))
	return bound
}

// stale is the evidence at a gap: the races at it and just below bound the share from above, and those beyond from below.
func (j *joined) stale(gap time.Duration) Estimate {
	return j.judged.at(gap, func(gap time.Duration) Estimate {
		e := j.pool(gap, func(l *leg, gap time.Duration) pcap.Fraction { return l.atMost(gap) })
		e.Lower = min(e.Value, j.together(gap, func(l *leg, gap time.Duration) float64 {
			return newEstimate(l.lag.all.AtLeast(gap-nearness(gap)), l.lag.burstiness).Lower
		}))
		return e
	})
}

// betweenPauses is [joined.stale] for the time between pauses.
func (j *joined) betweenPauses(gap time.Duration) Estimate {
	return j.calm.at(gap, func(gap time.Duration) Estimate {
		return newEstimate(j.pool(gap, func(l *leg, gap time.Duration) pcap.Fraction { return l.lag.calm.AtMost(gap) }).Fraction, 1)
	})
}

// floor is the curve at a gap as enough races have shown it, and not just a lucky few.
func (j *joined) floor(gap time.Duration) float64 {
	return j.floors.at(gap, func(gap time.Duration) float64 {
		calm := func(l *leg, gap time.Duration) float64 { return l.lag.calm.AtMost(gap).Value }
		return j.withPauses(gap, calm, func(l *leg, gap time.Duration) float64 {
			return max(calm(l, gap), l.lag.pauseWeight*l.atMost(gap).Value)
		})
	})
}

// lastTick counts the last tick's races at about the gap.
func (j *joined) lastTick(gap time.Duration) pcap.Fraction {
	return j.lastTicks.at(gap, func(gap time.Duration) Estimate {
		return j.pool(gap, func(l *leg, gap time.Duration) pcap.Fraction {
			upTo, _ := l.lag.latest.Split(gap + nearness(gap)/2)
			_, near := upTo.Split(gap - nearness(gap))
			return near.Missed()
		})
	}).Fraction
}

// average returns the same legs under the rule [mean].
func (j *joined) average() *joined {
	if j.averaged == nil {
		j.averaged = newJoined(j.Tuning, mean, j.legs)
	}
	return j.averaged
}

func (j *joined) hasModel() bool {
	return len(j.legs) > 0 && !slices.ContainsFunc(j.legs, func(l *leg) bool { return l.model == nil })
}

// modelled needs [joined.hasModel].
func (j *joined) modelled(gap time.Duration) float64 {
	return j.each(gap, func(l *leg, gap time.Duration) float64 { return l.model.Tail(gap) })
}

func (j *joined) modelledAt(gap time.Duration) float64 { return j.models.at(gap, j.modelled) }

// slower is the share of forwarded reads that take longer than t, without the hold.
func (j *joined) slower(t time.Duration) float64 {
	return j.durations.at(t, func(t time.Duration) float64 {
		return j.each(0, func(l *leg, _ time.Duration) float64 { return l.duration.Tail(t) })
	})
}

// worst returns the leg that is stalest at the gap or, among equals, has least to spare.
func (j *joined) worst(gap time.Duration) *leg {
	return slices.MaxFunc(j.legs, func(a, b *leg) int {
		// Below a point the order is noise.
		if difference := a.lag.all.Tail(gap+a.extra) - b.lag.all.Tail(gap+b.extra); math.Abs(difference) > j.Negligible {
			return cmp.Compare(difference, 0)
		}
		return cmp.Compare(a.lag.curve.Quantile(0.5)-a.extra, b.lag.curve.Quantile(0.5)-b.extra)
	})
}

// lagModel is the lag inside the reading datacenter, convolved with the link to it.
func lagModel(inside *lagFit, link *delayFit, own bool) pcap.Curve {
	switch {
	case inside == nil || link == nil && !own:
		return nil
	case own:
		return inside.curve
	}
	return wan.NewLink(link.calm).Plus(inside.curve)
}

// forwardedRead is the duration of a read that goes out, is served and comes back.
func forwardedRead(out, latency, back *delayFit) pcap.Curve {
	// Put off, since a consistency SLA needs it only for its status.
	whole := sync.OnceValue(func() pcap.Curve {
		step := max(min(out.calm.Quantile(0.5), longestGap)/200, time.Microsecond)
		return wan.NewLink(back.curve).Plus(wan.NewLink(coarse(out.curve, step)).Convolve(coarse(latency.curve, step)))
	})
	return curve(func(t time.Duration) float64 { return whole().Tail(t) })
}

// coarse rounds to the nearest step. A convolution costs the product of its terms' sizes.
func coarse(d pcap.Distribution, step time.Duration) pcap.Distribution {
	points := slices.Collect(d.Points())
	for i, p := range points {
		if p.Value != pcap.Never {
			points[i].Value = p.Value.Round(step)
		}
	}
	return pcap.NewDistribution(points...)
}
