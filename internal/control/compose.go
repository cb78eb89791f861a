package control

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
)

// unbounded is beyond any gap, and safe to add to.
const unbounded = pcap.Never / 4

// need is the gap that keeps an SLA on some legs.
type need struct {
	// A gap under least rises to want, and one over most falls to it. In between it rests.
	least, want, most time.Duration
	// forward is the model's median, if modelled.
	forward  time.Duration
	modelled bool
	// crossing is where the curve meets the aim, and width how far that is from its median. The probes aim there.
	crossing, width time.Duration
	// Even the longest hold seems to miss the target where it is beyondReach, and the aim where it is floored. The probes check that.
	beyondReach, floored bool
}

// noNeed is satisfied by any gap.
func noNeed() need {
	return need{least: -unbounded, want: -unbounded, most: -unbounded, forward: -unbounded, crossing: -unbounded, modelled: true}
}

// and returns the need of both.
func (n need) and(other need) need {
	if other.crossing > n.crossing {
		n.crossing, n.width = other.crossing, other.width
	}
	n.least, n.want, n.most, n.forward = max(n.least, other.least), max(n.want, other.want), max(n.most, other.most), max(n.forward, other.forward)
	n.modelled, n.beyondReach, n.floored = n.modelled && other.modelled, n.beyondReach || other.beyondReach, n.floored || other.floored
	return n
}

// incomplete returns the need when a leg is missing from it. Missing data is not good news, so the hold may only rise.
func (n need) incomplete() need {
	n.most, n.modelled = unbounded, false
	return n
}

// less returns what is left of the need after a wait elsewhere.
func (n need) less(wait time.Duration) need {
	n.least, n.want, n.most, n.forward = n.least-wait, n.want-wait, n.most-wait, n.forward-wait
	return n
}

// compose joins each loop's legs into its need. Where writes are held, each leg has a need of its own: see place.
func (c *core) compose() {
	for _, l := range c.all {
		switch l.ceiling = l.sla.MaxHold; {
		case l.region.blind != "" || l.sla.HoldsWrites():
		case l.sla.Kind == pcap.Latency:
			l.composeLatency()
		default:
			l.probed = l.seekingProof(l.splitting(l.region.measured.needWithinReach(l.promise())))
			l.need = l.underTraffic(l.probed)
		}
		if l.region.blind == "" && l.region.missesLegs() {
			l.need = l.need.incomplete()
		}
	}
}

// seekingProof narrows the deadband while only samples are lacking: at its short end, proof would take
// minutes. Just after a change the curve is too rough for that.
func (l *loop) seekingProof(n need) need {
	if v := l.verdict; v.state == Converging && v.figure.Value < l.sla.Target && l.region.blind == "" && !l.region.measured.young() {
		n.least = n.want
	}
	return n
}

// promise is the part of an SLA that decides a need.
type promise struct {
	target, aim float64
	// longest is the gap at max-hold.
	longest time.Duration
}

func (l *loop) promise() promise { return l.tuning.promise(&l.sla) }

func (t *Tuning) promise(sla *pcap.SLA) promise {
	p := promise{sla.Target, sla.Target * t.Aim, sla.FreshWithin + sla.MaxHold}
	if sla.Laxity != nil {
		p.aim = sla.Target - *sla.Laxity
	}
	return p
}

func (p promise) part(share float64) promise {
	return promise{p.target * share, p.aim * share, p.longest}
}

// needWithinReach solves apart the legs that no hold can cover, or they would hide the others' need.
func (j *joined) needWithinReach(p promise) need {
	if j.rule != pcap.All || j.floor(p.longest) <= p.target {
		return j.need(p)
	}
	n := noNeed()
	within := slices.DeleteFunc(slices.Clone(j.legs), func(l *leg) bool {
		beyond := l.alone.floor(p.longest) > p.target
		if beyond {
			n = n.and(l.alone.need(p))
		}
		return beyond
	})
	n = n.and(newJoined(j.Tuning, j.rule, within).need(p))
	n.forward, n.modelled = j.forward()
	return n
}

func (j *joined) need(p promise) need {
	if len(j.legs) == 0 {
		return noNeed()
	}
	floor := j.floor(p.longest)
	level, laxity := max(p.aim, j.OverFloor*floor), 1-p.aim/p.target
	caution := min(laxity/(1-j.Aim), 1)
	n := j.solve(j.curve(), floor, level, caution, j.racesNear)
	if n.width > 0 {
		// Gaps are tallied rounded up, by about this part of them. That is a margin too.
		const rounding = 1.0 / 700
		n = n.less(scale(n.crossing+j.thinnest.extra, rounding*(1-caution)))
	}
	n.forward, n.modelled = j.forward()
	n.beyondReach, n.floored = floor > p.target, floor > p.aim
	// Down, the hold goes only where it is proven, or where a longer one is proven not to help.
	if n.most < p.longest && (!n.beyondReach || !j.outOfReach(p)) {
		bound := max(p.aim, min(level, p.target)) / j.Aim
		if upper := curve(func(gap time.Duration) float64 { return j.betweenPauses(gap).Upper }); upper(n.most) > bound {
			n.most, _ = compose.Solve(upper, bound, max(n.most, ShortestGap), p.longest)
		}
	}
	return n
}

// outOfReach reports whether even the longest hold is proven too short, and not just in a pause.
func (j *joined) outOfReach(p promise) bool {
	return j.stale(p.longest).Lower > p.target && j.betweenPauses(p.longest).Value > p.target && !j.young()
}

func (j *joined) young() bool {
	return slices.ContainsFunc(j.legs, func(l *leg) bool { return l.lag.young })
}

// racesNear counts the races between two gaps.
func (j *joined) racesNear(from, to time.Duration) float64 {
	l := j.thinnest
	return l.lag.calm.Count(to+l.extra) - l.lag.calm.Count(from+l.extra)
}

// solve finds the need on a curve. The deadband keeps clear of its floor, where it is flat. Caution,
// up to 1, scales the deadband and the margin: an SLA with a small laxity has asked for neither.
func (t *Tuning) solve(stale pcap.Distribution, floor, level, caution float64, samples func(from, to time.Duration) float64) need {
	if level >= 1 {
		return noNeed()
	}
	at := func(share float64) time.Duration { return min(stale.Quantile(1-share), unbounded) }
	n := need{crossing: at(level)}
	if n.crossing == unbounded {
		// No race has been long enough yet. The probes search, and the hold waits.
		n = noNeed()
		n.most = unbounded
		return n
	}
	n.width = max(n.crossing-at((1+level)/2), 2*nearness(n.crossing))
	margin := scale(max(scale(n.crossing.Abs(), t.MarginOfGap), scale(n.width, t.MarginOfWidth), t.LeastMargin), caution)
	known := samples(n.crossing-n.width/4, n.crossing+n.width/4) * level / t.ThinMisses
	thin, band := scale(n.width, 1/(1+known*known)), min(level*t.Deadband, max(level-floor, 0)/2)*caution
	n.least, n.want, n.most = at(level+band)+margin, n.crossing+margin+thin, at(level-band)+margin+thin
	if known < 1 || samples(n.crossing-nearness(n.crossing), n.crossing-1) == 0 {
		// Between two probed gaps the curve takes the worse, but only a miss is a reason to rise.
		lastMiss, _ := compose.Solve(curve(func(t time.Duration) float64 { return samples(t, n.crossing-1) }), 0, ShortestGap, n.crossing)
		n.least, n.want = min(n.least, lastMiss+margin), min(n.want, lastMiss+max(scale(lastMiss.Abs(), t.Improvement), margin)+min(thin, lastMiss.Abs()))
	}
	return n
}

// Settled returns the hold at which the loop rests, given the exact curve of stale against gap.
// The SLA must be on stale reads.
func Settled(sla pcap.SLA, stale pcap.Curve) time.Duration {
	t := DefaultTuning()
	p := t.promise(&sla)
	floor := stale.Tail(p.longest)
	level := max(p.aim, min(t.OverFloor*floor, p.target))
	// The loop's solver reads a curve only at the aim and at its median.
	crossing, _ := compose.Solve(stale, level, -longestGap, p.longest)
	body, _ := compose.Solve(stale, (1+level)/2, -longestGap, crossing)
	points := pcap.NewDistribution(pcap.Point{Value: body, Weight: (1 - level) * 3 / 4}, pcap.Point{Value: crossing, Weight: 1 - (1-level)*3/4})
	plenty := func(_, _ time.Duration) float64 { return 1e12 }
	want := t.solve(points, 0, level, min((1-p.aim/p.target)/(1-t.Aim), 1), plenty).want
	return min(max(want-sla.FreshWithin, 0), sla.MaxHold)
}

// composeLatency finds the longest hold that keeps reads on time, and then the shortest that is as fresh as that one.
func (l *loop) composeLatency() {
	p := l.promise()
	level := max(p.aim, (p.target+min(l.slower(l.sla.Deadline), p.target))/2)
	if l.sla.Laxity != nil && l.slower(l.sla.Deadline) <= p.aim {
		level = p.aim
	}
	needed, _ := compose.Solve(curve(l.slower), level, 0, l.sla.Deadline)
	l.ceiling = min(l.sla.Deadline-needed, l.sla.MaxHold)

	legs := l.freshLegs()
	if l.need = noNeed(); len(legs.legs) > 0 {
		stale := legs.curve()
		level := stale.Tail(l.gap(l.ceiling)) + l.tuning.Negligible/float64(len(legs.legs))
		l.need = l.tuning.solve(stale, 0, min(level, 1-l.tuning.Negligible), 1, legs.racesNear)
		l.need.forward, l.need.modelled = legs.forward()
		l.need.least, l.need.most = max(l.need.least, l.need.crossing), min(l.need.most, max(l.need.want, l.need.crossing+l.need.width))
		if l.sla.Laxity != nil && *l.sla.Laxity < l.tuning.Negligible {
			// Then no stale read is negligible.
			l.need.least, l.need.want, l.need.most = l.need.least+l.need.width, l.need.want+l.need.width, l.need.most+l.need.width
		}
	}
	l.probed = l.need
}

// freshLegs are those whose mean stale share a latency SLA makes small.
func (l *loop) freshLegs() *joined { return l.region.measured.average() }

// slower is the share of reads that take longer than t, without the hold.
func (l *loop) slower(t time.Duration) float64 {
	if l.sla.Reads == pcap.Local {
		return l.latency.curve.Tail(t)
	}
	return l.region.measured.slower(t)
}
