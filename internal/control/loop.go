package control

import (
	"cmp"
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// loop keeps one SLA for the reads of one origin.
type loop struct {
	sla   pcap.SLA
	shape shape
	law   law
	hold  time.Duration
	split Split
	view  view
	goal  goal
	// splitLevel is the fraction that both holds aim at together, while the goal is the long one's.
	splitLevel float64
	leftOut
	healing healing
	window  lastWindow
}

func newLoop(sla pcap.SLA, tuning Tuning, origin string, hold time.Duration) *loop {
	l := &loop{sla: sla, shape: shapeOf(sla, origin), law: newLaw(sla, tuning), hold: min(hold, sla.MaxHold)}
	l.view = view{sla: &l.sla, scene: &scene{shape: l.shape, blind: "waiting for the first measurements"}}
	return l
}

// solve takes in a tick's scene, in which reads waited for the applied hold.
func (l *loop) solve(now time.Time, s *scene, applied time.Duration) {
	l.view = view{sla: &l.sla, scene: s}
	l.window.advance(now, l.sla.Window)
	if s.blind != "" {
		return
	}
	l.record(applied)
	if l.sla.Kind == pcap.Latency {
		legs := s.measured
		if s.reads == pcap.Local {
			legs |= s.own
		}
		l.view = l.view.through(legs)
		l.goal = latencyGoal(l.view)
		return
	}
	l.view = l.view.through(l.withinReach())
	l.healing.advance(l.view, len(l.cut) > 0, l.hold)
	l.goal = consistencyGoal(l.view, l.hold)
	if l.sla.SplitHold && worthSplitting(l.view, l.goal, l.splitLevel > 0) {
		l.splitLevel, l.goal = l.goal.level, consistencyGoal(longView(l.view), l.hold)
	} else {
		l.splitLevel = 0
	}
	lossy := l.lossyHold()
	l.goal.hold, l.goal.least = max(l.goal.hold, lossy), max(l.goal.least, lossy)
	l.goal.testMost = l.goal.testMost || len(l.dropped) > 0
}

// steer moves the hold towards the goal.
func (l *loop) steer() {
	v := l.view
	if v.blind != "" {
		return
	}
	if v.byTraffic() {
		l.hold = l.trafficHold()
		return
	}
	next := min(max(l.law.next(v, l.hold, l.goal), 0), l.sla.MaxHold)
	switch {
	case !v.missesLegs():
		if l.hold, l.split = next, (Split{}); l.splitLevel > 0 {
			l.split, _ = bestSplit(v, l.splitLevel, l.hold)
		}
	// Missing data is not good news: the hold moves only where what is measured demands it.
	case len(v.solved.legs) == 0:
	case l.sla.Kind == pcap.Latency:
		l.hold = min(max(next, l.hold), l.goal.most)
	case l.split.mix(l.hold, v.staleAtLeast) > l.sla.Target:
		l.hold, l.split = max(next, l.hold), Split{}
	}
}

func (v view) staleAtLeast(hold time.Duration) float64 { return v.solved.atLeast(v.gap(hold)) }

// guard returns the geo-delay, unless the origin's own figures break the SLA at it.
func (l *loop) guard(ordered time.Duration) time.Duration {
	v := l.view
	switch {
	case v.blind != "" || v.reads == pcap.Forwarded || v.byTraffic():
	case l.sla.Kind == pcap.Latency:
		if v.late(ordered).Lower > l.sla.Target {
			return min(ordered, l.goal.most)
		}
	case v.own&v.measured != 0 && !slices.Contains(l.dropped, v.origin):
		if own := v.through(v.own); own.staleAtLeast(ordered) > l.sla.Target {
			return consistencyGoal(own, ordered).least
		}
	}
	return ordered
}

func (s *scene) named(datacenters []string) (set legSet) {
	if len(datacenters) == 0 {
		return 0
	}
	for i, l := range s.legs {
		if slices.Contains(datacenters, l.datacenter) {
			set |= 1 << i
		}
	}
	return set
}

func names(legs []*leg) (datacenters []string) {
	for _, l := range legs {
		datacenters = append(datacenters, l.datacenter)
	}
	return datacenters
}

// worst returns the leg that is stalest at the gap or, among equals, lags most.
func (p *panel) worst(gap time.Duration) *leg {
	return slices.MaxFunc(p.legs, func(a, b *leg) int {
		// Below a point the order is noise, and the lag says more.
		const noise = 0.01
		switch difference := a.lag.all.Tail(a.gap(gap)) - b.lag.all.Tail(b.gap(gap)); {
		case difference > noise:
			return 1
		case difference < -noise:
			return -1
		}
		return cmp.Compare(a.lag.shape.Quantile(0.5)-a.trip, b.lag.shape.Quantile(0.5)-b.trip)
	})
}

// byLegs is false for local reads under a latency SLA: they are late or not, whatever becomes of the links.
func (l *loop) byLegs() bool { return l.sla.Kind == pcap.Consistency || l.sla.Reads == pcap.Forwarded }

// record adds the last tick to the SLA's window.
func (l *loop) record(applied time.Duration) {
	switch v := l.view; {
	case v.byTraffic():
		l.window.add(v.exposure.lastTick(applied))
	case l.byLegs() && v.cutsLegs():
		l.window.add(pcap.Fraction{Value: 1, Samples: v.rate})
	case !l.byLegs() || !v.missesLegs():
		v = v.through(v.measured)
		l.window.add(l.split.mixEstimates(applied, func(hold time.Duration) Estimate { return Estimate{Fraction: v.lastTick(hold)} }).Fraction)
	}
}
