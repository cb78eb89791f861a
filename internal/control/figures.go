package control

import (
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Estimate is a measured share with its 95% interval, widened where misses come in bursts.
type Estimate struct {
	pcap.Fraction
	Lower, Upper float64
}

func estimate(f pcap.Fraction, burstiness float64) Estimate {
	lower, upper := pcap.Fraction{Value: f.Value, Samples: f.Samples / burstiness}.Interval()
	return Estimate{Fraction: f, Lower: lower, Upper: upper}
}

// burstiness is that of the leg that misses most at the hold, since its misses make the figure.
func (ls legs) burstiness(hold time.Duration) float64 {
	burstiness, most := 1.0, 0.0
	for _, l := range ls {
		if missed := l.lag.all.AtMost(l.gap(hold)).Value; missed > most {
			burstiness, most = l.lag.burstiness, missed
		}
	}
	return burstiness
}

// stale is the likeliest stale fraction for each hold.
func (v *view) stale(ls legs) curve {
	return func(hold time.Duration) float64 {
		return v.join(ls, func(l *leg) float64 { return l.lag.steady.Tail(l.gap(hold)) })
	}
}

// hopefulStale takes the better of the two measured gaps around each hold. Where
// it parts from [view.stale], nothing has been probed.
func (v *view) hopefulStale(ls legs) curve {
	return func(hold time.Duration) float64 {
		return v.join(ls, func(l *leg) float64 { return l.lag.steady.AtLeast(l.gap(hold)).Value })
	}
}

// staleAtMost pools the races that bound the stale fraction from above.
func (v *view) staleAtMost(ls legs, hold time.Duration) pcap.Fraction {
	return v.joinFractions(ls, func(l *leg) pcap.Fraction { return l.lag.all.AtMost(l.gap(hold)) })
}

// staleAtLeast is the lower 95% bound of the stale fraction.
func (v *view) staleAtLeast(ls legs, hold time.Duration) float64 {
	return v.join(ls, func(l *leg) float64 {
		gap := l.gap(hold)
		return estimate(l.lag.all.AtLeast(gap-nearness(gap)), l.lag.burstiness).Lower
	})
}

func (v *view) staleEstimate(ls legs, hold time.Duration) Estimate {
	e := estimate(v.staleAtMost(ls, hold), ls.burstiness(hold))
	e.Lower = min(v.staleAtLeast(ls, hold), e.Value)
	return e
}

// composedStale is the model's stale fraction for each hold, or nil where a part is missing.
func (v *view) composedStale(ls legs) curve {
	if len(ls.where(func(l *leg) bool { return l.model == nil })) > 0 {
		return nil
	}
	return func(hold time.Duration) float64 {
		return v.join(ls, func(l *leg) float64 { return l.model.Tail(l.gap(hold)) })
	}
}

// meanStale is what a latency SLA makes small.
func meanStale(ls legs) curve {
	return func(hold time.Duration) float64 {
		sum := 0.0
		for _, l := range ls {
			sum += l.lag.steady.Tail(l.gap(hold))
		}
		return sum / float64(max(len(ls), 1))
	}
}

// slower is the share of reads that take longer than a time, without the hold.
func (v *view) slower(ls legs) curve {
	if v.sla.Reads == pcap.Local {
		return v.latency.steady.Tail
	}
	return func(t time.Duration) float64 {
		return v.join(ls, func(l *leg) float64 { return l.duration.Tail(t) })
	}
}

func (v *view) lateEstimate(ls legs, hold time.Duration) Estimate {
	left := v.sla.Deadline - hold
	if v.sla.Reads == pcap.Local {
		return estimate(pcap.Fraction{Value: v.latency.all.Tail(left), Samples: v.latency.all.Weight()}, v.latency.burstiness)
	}
	return estimate(v.joinFractions(ls, func(l *leg) pcap.Fraction {
		return pcap.Fraction{Value: l.duration.Tail(left), Samples: l.durationSamples}
	}), 1)
}

// lastTick is the SLA's own fraction, at the hold, in the last tick alone.
func (v *view) lastTick(ls legs, hold time.Duration) pcap.Fraction {
	if v.sla.Kind == pcap.Consistency {
		return v.joinFractions(ls, func(l *leg) pcap.Fraction {
			gap := l.gap(hold)
			upTo, _ := l.lag.latest.Split(gap)
			_, near := upTo.Split(gap - nearness(gap))
			return near.Missed()
		})
	}
	late := pcap.Fraction{Value: v.latency.latest.Tail(v.sla.Deadline - hold), Samples: v.latency.latest.Weight()}
	if v.sla.Reads == pcap.Forwarded {
		late.Value = v.slower(ls)(v.sla.Deadline - hold)
	}
	return late
}
