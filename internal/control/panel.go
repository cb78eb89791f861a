package control

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
)

// panel is some legs joined by a rule, in one tick. Its figures take a gap, which
// is fresh-within plus a hold, so SLAs that differ only in their numbers share
// them: each is worked out once, however many SLAs there are.
type panel struct {
	legs []*leg
	rule pcap.Rule

	stales, calms, pauses, hopes, floors, lows, counts, bursts, models, means, meanModels, durations table[float64]
	pools, steadyPools, lastTicks, centredTicks                                                      table[pcap.Fraction]
}

// table remembers a figure by gap. It rounds gaps down, to a grid that includes the one races are rounded up to.
type table[T any] map[time.Duration]T

func (t *table[T]) at(gap time.Duration, compute func(time.Duration) T) T {
	const significantBits, finestBit = 11, 12
	gap &^= 1<<max(bits.Len64(uint64(gap.Abs()))-significantBits, finestBit) - 1
	value, known := (*t)[gap]
	if !known {
		if *t == nil {
			*t = table[T]{}
		}
		value = compute(gap)
		(*t)[gap] = value
	}
	return value
}

// joined joins, by the rule, one figure of each leg at that leg's own gap.
func (p *panel) joined(t *table[float64], gap time.Duration, figure func(*leg, time.Duration) float64) float64 {
	return t.at(gap, func(gap time.Duration) float64 {
		var buffer [MaxDatacenters]float64
		misses := buffer[:0]
		for _, l := range p.legs {
			misses = append(misses, figure(l, l.gap(gap)))
		}
		return compose.Join(p.rule, misses...)
	})
}

// pooled joins measured shares. The legs share their reads, so the result rests on
// as many as the least sampled leg has.
func (p *panel) pooled(t *table[pcap.Fraction], gap time.Duration, figure func(*leg, time.Duration) pcap.Fraction) pcap.Fraction {
	return t.at(gap, func(gap time.Duration) (joined pcap.Fraction) {
		var buffer [MaxDatacenters]float64
		misses := buffer[:0]
		for i, l := range p.legs {
			f := figure(l, l.gap(gap))
			if misses = append(misses, f.Value); i == 0 || f.Samples < joined.Samples {
				joined.Samples = f.Samples
			}
		}
		joined.Value = compose.Join(p.rule, misses...)
		return joined
	})
}

func (p *panel) mean(t *table[float64], gap time.Duration, figure func(*leg, time.Duration) float64) float64 {
	return t.at(gap, func(gap time.Duration) (mean float64) {
		for _, l := range p.legs {
			mean += figure(l, l.gap(gap)) / float64(len(p.legs))
		}
		return mean
	})
}

func observed(l *leg, gap time.Duration) float64 { return l.lag.steady.Tail(gap) }
func modelled(l *leg, gap time.Duration) float64 { return l.model.Tail(gap) }

// stale is the likeliest stale fraction, and meanStale what a latency SLA makes small.
func (p *panel) stale(gap time.Duration) float64     { return p.joined(&p.stales, gap, observed) }
func (p *panel) meanStale(gap time.Duration) float64 { return p.mean(&p.means, gap, observed) }

// composed and meanComposed are the same by the model. They need [panel.hasModel].
func (p *panel) composed(gap time.Duration) float64     { return p.joined(&p.models, gap, modelled) }
func (p *panel) meanComposed(gap time.Duration) float64 { return p.mean(&p.meanModels, gap, modelled) }

func (p *panel) hasModel() bool {
	for _, l := range p.legs {
		if l.model == nil {
			return false
		}
	}
	return true
}

// calm is the stale fraction between pauses that recur.
func (p *panel) calm(gap time.Duration) float64 {
	return p.joined(&p.calms, gap, func(l *leg, gap time.Duration) float64 { return cmp.Or(l.lag.between, &l.lag.steady).Tail(gap) })
}

// paused is the share of reads that those pauses make stale. What all legs have in
// common is a pause of the reader's own store, and counts once.
func (p *panel) paused(gap time.Duration) float64 {
	return p.pauses.at(gap, func(gap time.Duration) float64 {
		shares := make([]float64, len(p.legs))
		for i, l := range p.legs {
			shares[i] = l.lag.pausedBeyond(l.gap(gap))
		}
		common := slices.Min(shares)
		for i := range shares {
			shares[i] -= common
		}
		return common + compose.Join(p.rule, shares...)
	})
}

// hopeful takes the better of the two measured gaps around a gap. Where it parts
// from [panel.stale], nothing has been probed.
func (p *panel) hopeful(gap time.Duration) float64 {
	return p.joined(&p.hopes, gap, func(l *leg, gap time.Duration) float64 { return l.lag.steady.AtLeast(gap).Value })
}

// floor is the stale fraction that enough races have shown, not just a lucky few.
func (p *panel) floor(gap time.Duration) float64 {
	return p.joined(&p.floors, gap, func(l *leg, gap time.Duration) float64 { return l.lag.steady.AtMost(gap).Value })
}

// atMost pools the races that bound the stale fraction from above.
func (p *panel) atMost(gap time.Duration) pcap.Fraction {
	return p.pooled(&p.pools, gap, func(l *leg, gap time.Duration) pcap.Fraction { return l.lag.all.AtMost(gap) })
}

// steadyAtMost is [panel.atMost] without a lone pause.
func (p *panel) steadyAtMost(gap time.Duration) pcap.Fraction {
	return p.pooled(&p.steadyPools, gap, func(l *leg, gap time.Duration) pcap.Fraction { return l.lag.steady.AtMost(gap) })
}

// missedLately reports whether the last tick had a miss at about the gap, or beyond.
func (p *panel) missedLately(gap time.Duration) bool {
	return slices.ContainsFunc(p.legs, func(l *leg) bool {
		_, beyond := l.lag.latest.Split(l.gap(gap) - nearness(gap))
		return beyond.Missed().Value > 0
	})
}

// atLeast is the lower 95% bound of the stale fraction.
func (p *panel) atLeast(gap time.Duration) float64 {
	return p.joined(&p.lows, gap, func(l *leg, gap time.Duration) float64 {
		return estimate(l.lag.all.AtLeast(gap-nearness(gap)), l.lag.burstiness).Lower
	})
}

func (p *panel) estimate(gap time.Duration) Estimate {
	e := estimate(p.atMost(gap), p.burstiness(gap))
	e.Lower = min(p.atLeast(gap), e.Value)
	return e
}

// lastTick counts the last tick's races just below the gap, or on both sides of it.
func (p *panel) lastTick(gap time.Duration, centred bool) pcap.Fraction {
	known := &p.lastTicks
	if centred {
		known = &p.centredTicks
	}
	return p.pooled(known, gap, func(l *leg, gap time.Duration) pcap.Fraction {
		if centred {
			gap += nearness(gap) / 2
		}
		upTo, _ := l.lag.latest.Split(gap)
		_, near := upTo.Split(gap - nearness(gap))
		return near.Missed()
	})
}

// burstiness is that of the leg that misses most, since its misses make the figure.
func (p *panel) burstiness(gap time.Duration) float64 {
	return p.bursts.at(gap, func(gap time.Duration) float64 {
		burstiness, most := 1.0, 0.0
		for _, l := range p.legs {
			if missed := l.lag.all.AtMost(l.gap(gap)).Value; missed > most {
				burstiness, most = l.lag.burstiness, missed
			}
		}
		return burstiness
	})
}

// writes is how many the least sampled leg has raced, up to a little beyond the gap.
func (p *panel) writes(gap time.Duration) float64 {
	return p.counts.at(gap, func(gap time.Duration) float64 {
		fewest := math.Inf(1)
		for _, l := range p.legs {
			fewest = min(fewest, l.lag.steady.Count(l.gap(gap)+l.gap(gap)/10))
		}
		return fewest / ReadsPerWrite
	})
}

// slower is the share of forwarded reads that take longer than t, without the hold.
func (p *panel) slower(t time.Duration) float64 {
	return p.durations.at(t, func(t time.Duration) float64 {
		misses := make([]float64, len(p.legs))
		for i, l := range p.legs {
			misses[i] = l.duration.Tail(t)
		}
		return compose.Join(p.rule, misses...)
	})
}
