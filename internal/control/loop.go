package control

import (
	"cmp"
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// patience is how many ticks a leg must be out of reach before it leaves the
// solve: longer than a long pause of the store.
const patience = 5

// loop keeps one SLA for the reads of one origin.
type loop struct {
	sla   pcap.SLA
	law   law
	hold  time.Duration
	split Split
	view  *view
	goal  goal
	// solved are the legs that the goal is for.
	solved legs
	// dropped are the measured legs that no allowed hold can cover.
	dropped map[string]bool
	stuck   int
	window  pcap.Window[ticks]
}

func newLoop(sla pcap.SLA, tuning Tuning, origin string, hold time.Duration) *loop {
	return &loop{
		sla:     sla,
		law:     newLaw(sla, tuning),
		hold:    min(hold, sla.MaxHold),
		view:    &view{sla: sla, origin: origin, blind: "waiting for the first measurements"},
		dropped: map[string]bool{},
	}
}

// solve takes in a tick's view, in which reads waited for the applied hold.
func (l *loop) solve(now time.Time, v *view, applied time.Duration) {
	l.view = v
	l.window.Expire(now.Add(-l.sla.Window))
	if v.blind != "" {
		return
	}
	l.record(now, applied)
	if l.sla.Kind == pcap.Latency {
		l.solved = v.legs.where(func(leg *leg) bool {
			return leg.condition == Measured && (!leg.ignored || l.sla.Reads == pcap.Local)
		})
		l.goal = latencyGoal(v, l.solved)
		return
	}
	l.solved = l.withinReach(v)
	l.goal = consistencyGoal(v, l.solved, l.hold)
	if len(l.dropped) > 0 {
		l.goal.limit = &l.sla.MaxHold
	}
}

// steer moves the hold towards the goal.
func (l *loop) steer() {
	if l.view.blind != "" {
		return
	}
	next := min(max(l.law.next(l.view, l.solved, l.hold, l.goal), 0), l.sla.MaxHold)
	if !l.view.missesLegs() {
		l.hold = next
		return
	}
	// Missing data is not good news: the hold moves only where what is measured demands it.
	switch {
	case l.sla.Kind == pcap.Latency && len(l.solved) > 0:
		l.hold = min(max(next, l.hold), l.goal.most)
	case len(l.solved) > 0 && l.view.staleAtLeast(l.solved, l.hold) > l.sla.Target:
		l.hold = max(next, l.hold)
	}
}

// guard returns the geo-delay, unless the origin's own figures break the SLA at it.
func (l *loop) guard(ordered time.Duration) time.Duration {
	v := l.view
	if v.blind != "" || l.sla.Reads == pcap.Forwarded {
		return ordered
	}
	if l.sla.Kind == pcap.Latency {
		if v.lateEstimate(l.solved, ordered).Lower > l.sla.Target {
			return min(ordered, l.goal.most)
		}
		return ordered
	}
	own := l.solved.where(func(leg *leg) bool { return leg.datacenter == v.origin })
	if len(own) > 0 && v.staleAtLeast(own, ordered) > l.sla.Target {
		return consistencyGoal(v, own, ordered).least
	}
	return ordered
}

// missesLegs reports whether a silent leg keeps the SLA's figure from being known.
func (v *view) missesLegs() bool {
	if v.sla.Rule == pcap.Quickest && len(v.counted(Measured)) > 0 {
		return false
	}
	return len(v.counted(Silent)) > 0
}

// withinReach returns the measured legs that some allowed hold can cover.
func (l *loop) withinReach(v *view) legs {
	target, longest := l.sla.Target, l.sla.MaxHold
	measured := v.counted(Measured)
	isDropped := func(leg *leg) bool { return l.dropped[leg.datacenter] }
	kept := measured.where(func(leg *leg) bool { return !isDropped(leg) })

	dropped := measured.where(isDropped)
	clear(l.dropped)
	for _, leg := range dropped {
		with := append(slices.Clone(kept), leg)
		if l.sla.Rule == pcap.Quickest {
			with = measured
		}
		if estimate(v.staleAtMost(with, longest), 1).Upper < target {
			kept = append(kept, leg)
		} else {
			l.dropped[leg.datacenter] = true
		}
	}

	hopeless := func() bool { return len(kept) > 0 && v.staleAtLeast(kept, longest) > target }
	if l.stuck++; !hopeless() {
		l.stuck = 0
	}
	for l.stuck >= patience && hopeless() {
		worst := kept.worst(longest)
		l.dropped[worst.datacenter] = true
		kept = kept.where(func(leg *leg) bool { return leg != worst })
	}
	return kept
}

// worst returns the measured leg that is stalest at the hold or, among equals, lags most.
func (ls legs) worst(hold time.Duration) *leg {
	return slices.MaxFunc(ls, func(a, b *leg) int {
		// Below a point the order is noise, and the lag says more.
		const noise = 0.01
		switch difference := a.lag.all.Tail(a.gap(hold)) - b.lag.all.Tail(b.gap(hold)); {
		case difference > noise:
			return 1
		case difference < -noise:
			return -1
		}
		return cmp.Compare(a.lag.shape.Quantile(0.5)-a.headStart, b.lag.shape.Quantile(0.5)-b.headStart)
	})
}

// ticks weigh the same, as the application's reads do, however many probes were aimed at the hold.
type ticks struct {
	sum, count, samples float64
}

func (t ticks) Merge(others ...ticks) ticks {
	for _, other := range others {
		t = ticks{t.sum + other.sum, t.count + other.count, t.samples + other.samples}
	}
	return t
}

func (t ticks) fraction() pcap.Fraction {
	return pcap.Fraction{Value: t.sum / max(t.count, 1), Samples: t.samples}
}

// record adds the last tick to the SLA's window.
func (l *loop) record(now time.Time, applied time.Duration) {
	v := l.view
	tick := v.lastTick(v.counted(Measured), applied)
	if l.sla.Kind == pcap.Consistency || l.sla.Reads == pcap.Forwarded {
		if v.missesLegs() {
			return
		}
		if v.cutsLegs() {
			tick = pcap.Fraction{Value: 1, Samples: v.latency.latest.Weight()}
		}
	}
	if tick.Samples > 0 {
		l.window.Add(now, ticks{sum: tick.Value, count: 1, samples: tick.Samples})
	}
}

// cutsLegs reports whether a cut link alone breaks the SLA's rule.
func (v *view) cutsLegs() bool {
	if v.sla.Rule == pcap.Quickest && len(v.counted(Measured))+len(v.counted(Silent)) > 0 {
		return false
	}
	return len(v.counted(Unreachable)) > 0
}
