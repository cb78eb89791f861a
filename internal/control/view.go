package control

import (
	"math"
	"time"

	"github.com/geopcap/geopcap/compose"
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

// curve adapts a function to [pcap.Curve].
type curve func(time.Duration) float64

func (c curve) Tail(t time.Duration) float64 { return c(t) }

// view is one SLA's look at a scene, through the legs that it solves for.
type view struct {
	sla *pcap.SLA
	*scene
	solved *panel
}

func (v view) through(set legSet) view { return view{v.sla, v.scene, v.panel(set)} }

// gap is how long after a write a held read sets out, in the worst case that the SLA covers.
func (v view) gap(hold time.Duration) time.Duration { return v.sla.FreshWithin + hold }

// reach returns the least hold in [from, to] at which a figure of the gap is down to the level.
func (v view) reach(figure curve, level float64, from, to time.Duration) (time.Duration, bool) {
	gap, ok := compose.Solve(figure, level, v.gap(from), v.gap(to))
	return gap - v.sla.FreshWithin, ok
}

// slower is the share of reads that take longer than t, without the hold.
func (v view) slower(t time.Duration) float64 {
	if v.reads == pcap.Local {
		return v.latency.steady.Tail(t)
	}
	return v.solved.slower(t)
}

// slowest returns the least time, up to the limit, that no more than a share of reads exceed.
func (v view) slowest(share float64, limit time.Duration) (time.Duration, bool) {
	return compose.Solve(curve(v.slower), share, 0, limit)
}

func (v view) late(hold time.Duration) Estimate {
	left := v.sla.Deadline - hold
	if v.reads == pcap.Local {
		return estimate(pcap.Fraction{Value: v.latency.all.Tail(left), Samples: v.latency.all.Weight()}, v.latency.burstiness)
	}
	samples := v.latency.all.Weight()
	for _, l := range v.solved.legs {
		samples = math.Min(samples, l.durationSamples)
	}
	return estimate(pcap.Fraction{Value: v.slower(left), Samples: samples}, 1)
}

// lastTick is the SLA's own fraction, at the hold, in the last tick alone.
func (v view) lastTick(hold time.Duration) pcap.Fraction {
	if v.sla.Kind == pcap.Consistency {
		return v.solved.lastTick(v.gap(hold), v.sla.Controller != pcap.PID)
	}
	late := pcap.Fraction{Value: v.latency.latest.Tail(v.sla.Deadline - hold), Samples: v.latency.latest.Weight()}
	if v.reads == pcap.Forwarded {
		late.Value = v.slower(v.sla.Deadline - hold)
	}
	return late
}
