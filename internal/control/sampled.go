package control

import (
	"fmt"
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/internal/percent"
	"github.com/geopcap/geopcap/pcap"
)

// Sampling says how far an outcome comes from the application's own traffic.
type Sampling struct {
	// Coverage is the share of that traffic that the SLA's measure can account for.
	Coverage float64
	// Fallback says why stale is taken from the probes, if it is.
	Fallback string
	// RealLatency is set where late is taken from the application's reads.
	RealLatency bool
}

// sample returns the scene of an active SLA as it is. For another, it returns a copy with
// what the application's traffic shows, as far as there is enough of it.
func (l *loop) sample(vr viewer, shared *scene) *scene {
	if l.sla.Measure == pcap.Active || shared.blind != "" {
		return shared
	}
	s, log := *shared, vr.sites[shared.origin].traffic[l.sla.Name]
	if log == nil {
		s.sampling = &Sampling{Fallback: fmt.Sprintf("its agent does not sample for it yet, or samples for %d other SLAs", MaxSampled)}
		return &s
	}
	s.sampling = &Sampling{Fallback: log.fallback()}
	if latency := vr.delay(&log.latency, s.horizon); log.busy && latency != nil {
		s.latency, s.sampling.RealLatency, s.sampling.Coverage = latency, true, log.coverage()
	}
	switch {
	case s.sampling.Fallback != "":
	case s.silent|s.unreachable != 0 || len(l.dropped)+len(l.cut) > 0:
		s.sampling.Fallback = "a leg is not measured, or out of reach"
	default:
		s.exposure = newExposure(&l.sla, log, s.legs)
	}
	return &s
}

// byTraffic reports whether the application's traffic sets the hold, in place of the law.
func (v view) byTraffic() bool { return v.exposure != nil && v.sla.Kind == pcap.Consistency }

// expectedStale is the likeliest stale fraction at a gap, by the SLA's measure.
func (v view) expectedStale(gap time.Duration) float64 {
	if v.exposure != nil {
		return v.exposure.stale(gap - v.sla.FreshWithin)
	}
	return v.solved.stale(gap)
}

// probedHold is the hold that the probes are to prove. Under traffic it is the one
// that they would ask for, so that a fall back to them needs no search.
func (l *loop) probedHold() time.Duration {
	if l.view.byTraffic() {
		return max(l.goal.hold, l.goal.least)
	}
	return l.hold
}

// trafficHold rises to the shortest hold that keeps the application's reads fresh at once, and falls to it gently.
func (l *loop) trafficHold() time.Duration {
	const fall, near = 4, 200 * time.Microsecond
	e, target, probed := l.view.exposure, l.sla.Target, l.probedHold()
	best := e.stale(l.sla.MaxHold)
	if best > target {
		return probed
	}
	level := setpoint(view{sla: &l.sla, scene: &scene{rate: e.readRate()}}, best, e.samples, e.burstiness)
	hold, _ := compose.Solve(curve(e.stale), level, 0, l.sla.MaxHold)
	if hold < probed && l.sla.Laxity == nil {
		hold, _ = compose.Solve(curve(func(hold time.Duration) float64 { return e.estimate(hold).Upper }), target, hold, probed)
	}
	if e.stale(probed) <= target && e.sla.Measure == pcap.Hybrid {
		// That one keeps the SLA for any workload.
		hold = min(hold, probed)
	}
	if above := l.hold - hold; above > near {
		return l.hold - above/fall
	}
	return hold
}

// judgeTraffic replaces the verdict on the probes, which is about a worse workload.
func (l *loop) judgeTraffic(hold time.Duration, probed Estimate, o *Outcome) Estimate {
	figure := l.view.exposure.estimate(hold)
	if l.sla.Measure == pcap.Hybrid && probed.Upper < figure.Upper {
		figure = probed
	}
	o.Composed, o.Terms, o.Nearest = nil, nil, nil
	o.State, o.Cause = l.compare(figure, "stale")
	if best := l.view.exposure.estimate(l.sla.MaxHold); best.Lower > l.sla.Target {
		o.State = Infeasible
		o.Cause = fmt.Sprintf("even at the max-hold of %v, %s of the application's reads would miss a write", l.sla.MaxHold, percent.Of(best.Value))
	}
	return figure
}

// addSampling says where an outcome's figures come from, and takes from the
// traffic those that the probes would give for a worse workload.
func (l *loop) addSampling(o *Outcome) {
	if o.Sampling = l.view.sampling; l.view.exposure == nil {
		return
	}
	e := l.view.exposure
	stale := e.stale(o.Hold)
	if l.sla.Kind == pcap.Latency {
		o.Cost = &stale
	}
	envelope := e.stale(l.sla.Deadline)
	o.Envelope, o.AboveEnvelope = &envelope, new(max(stale+l.view.slower(l.sla.Deadline-o.Hold)-envelope, 0))
}
