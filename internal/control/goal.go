package control

import (
	"math"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// goal is the solution of one view.
type goal struct {
	// hold puts the observed curve on level.
	hold time.Duration
	// level is the fraction aimed at: the target less the laxity.
	level float64
	// The hold must end the tick within these: least answers a worsening at once,
	// and lets an improvement through only as far as it is proven.
	least, most time.Duration
	// hope is the hold that the probes should test, and width how far around it.
	hope, width time.Duration
	// limit, if set, is the longest hold allowed, about which more must be learnt.
	limit *time.Duration
	// model is the composed stale curve, if there is one, and modelLevel where to cut it.
	model      curve
	modelLevel float64
}

// setpoint returns p − ε. Best is the lowest fraction that any hold is known to give.
func setpoint(v *view, best, samples, burstiness float64) float64 {
	// The laxity covers two errors at once, in 99.5% of windows: that of our
	// estimate, and the chance spread of a window around the truth.
	const z = 2.6
	target := v.sla.Target
	if laxity := v.sla.Laxity; laxity != nil && best <= target-*laxity {
		return target - *laxity
	}
	variance := target * (1 - target) * burstiness * (1/max(samples, 1) + 1/max(v.windowSamples, 1))
	// Going more than halfway to the best would buy little with much hold.
	return max(target-z*math.Sqrt(variance), (target+min(best, target))/2)
}

// consistencyGoal finds the shortest hold that keeps the given legs fresh enough.
func consistencyGoal(v *view, ls legs, hold time.Duration) goal {
	// With fewer misses expected than this, the tail is guessed from the body.
	const fewMisses = 5
	target, longest := v.sla.Target, v.sla.MaxHold
	if len(ls) == 0 {
		return goal{level: target, most: longest}
	}
	stale := v.stale(ls)
	best := v.joinFractions(ls, func(l *leg) pcap.Fraction { return l.lag.steady.AtMost(l.gap(longest)) }).Value
	knee, _ := stale.reach(target, 0, longest)
	samples := ls.races(max(knee, hold)) / ReadsPerWrite

	g := goal{most: longest, model: v.composedStale(ls)}
	// One of each write's races is aimed near enough to the hold to count.
	g.level = setpoint(v, best, samples, ls.burstiness(knee))
	g.modelLevel = g.level
	g.hope, _ = stale.reach(g.level, 0, longest)
	g.hold = g.hope
	if best >= target {
		// The probes may chase a hope; the hold waits for proof that it helps.
		g.hold, g.limit = hold, &longest
	}
	if best >= target || samples*g.level < fewMisses {
		g.hold = max(g.hold, extrapolate(v, stale, g.level))
	}
	shoulder, _ := v.hopefulStale(ls).reach(min(5*g.level, (1+g.level)/2), -longestGap, g.hope)
	g.width = boundedWidth(v, g.hope, shoulder)

	// Down, the hold goes only where it is proven; up, a little further for the sake of proof.
	furthest := max(hold, g.hold)
	if v.sla.Laxity == nil {
		furthest = max(hold, min(g.hold+g.width, longest))
	}
	proven, ok := provenStale(v, ls).reach(target, g.hold, furthest)
	if g.least = max(hold, g.hold); ok {
		g.least = proven
	}
	return g
}

// boundedWidth keeps a long flat tail, or a cliff, from spreading the probes too thin or too thick.
func boundedWidth(v *view, hope, shoulder time.Duration) time.Duration {
	gap := v.sla.FreshWithin + hope
	return min(max(hope-shoulder, 2*nearness(gap)), gap/2+time.Millisecond)
}

// provenStale is the stale fraction that each hold is sure not to exceed. It is
// stricter than the state's bound, so that a step down does not undo "met".
func provenStale(v *view, ls legs) curve {
	return func(hold time.Duration) float64 {
		f := v.staleAtMost(ls, hold)
		if v.sla.Laxity != nil {
			// The operator has chosen the margin; only ask that the races could have shown a miss.
			return max(f.Value*v.sla.Target/(v.sla.Target+*v.sla.Laxity), 3/max(f.Samples, 1))
		}
		return estimate(f, 1.5*ls.burstiness(hold)).Upper
	}
}

// extrapolate continues the body of the curve as an exponential tail. Right after
// a change the body is known within a tick, and the tail is not.
func extrapolate(v *view, stale curve, level float64) time.Duration {
	const body, shoulder = 0.5, 0.1
	from, _ := stale.reach(body, -longestGap, v.sla.MaxHold)
	to, ok := stale.reach(shoulder, -longestGap, v.sla.MaxHold)
	if !ok || level >= shoulder {
		return 0
	}
	// Races so sparse that a few misses stretch the body are no basis for a guess.
	spread := min(to-from, (from+v.sla.FreshWithin).Abs()/4+time.Millisecond)
	tail := time.Duration(float64(spread) * math.Log(shoulder/level) / math.Log(body/shoulder))
	return min(max(min(to, from+spread)+tail, 0), v.sla.MaxHold)
}

// races counts those of the least sampled leg, up to a little above the hold.
func (ls legs) races(hold time.Duration) float64 {
	fewest := math.Inf(1)
	for _, l := range ls {
		gap := l.gap(hold)
		fewest = min(fewest, l.lag.steady.Count(gap+gap/10))
	}
	return fewest
}

// latencyGoal finds the longest hold that keeps reads on time, and then the
// shortest that is as fresh as that one.
func latencyGoal(v *view, ls legs) goal {
	slower := v.slower(ls)
	late := v.lateEstimate(ls, 0)
	g := goal{level: setpoint(v, slower(v.sla.Deadline), late.Samples, v.latency.burstiness)}
	if needed, ok := slower.reach(g.level, 0, v.sla.Deadline); ok {
		g.most = min(v.sla.Deadline-needed, v.sla.MaxHold)
	}

	// One point on one leg is not worth more hold.
	negligible := 0.01
	if v.sla.Laxity != nil {
		negligible = min(negligible, *v.sla.Laxity)
	}
	stale, count := meanStale(ls), float64(max(len(ls), 1))
	best := stale(g.most)
	g.hold, _ = stale.reach(best+negligible/count, 0, g.most)
	shoulder, _ := stale.reach(best+0.1/count, -longestGap, g.most)
	g.least, g.hope, g.width, g.limit = g.hold, g.hold, boundedWidth(v, g.hold, shoulder), new(g.most)

	if v.composedStale(ls) != nil {
		g.model = func(hold time.Duration) (mean float64) {
			for _, l := range ls {
				mean += l.model.Tail(l.gap(hold)) / count
			}
			return mean
		}
		g.modelLevel = g.model(g.most) + negligible/count
	}
	return g
}
