package control

import (
	"math"
	"slices"
	"time"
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
	// testMost is set where more must be learnt about the longest hold.
	testMost bool
	// staleLevel is where hold cuts the stale curve, and so where to cut the model's.
	staleLevel float64
}

// setpoint returns p − ε. Best is the lowest fraction that any hold is known to give.
func setpoint(v view, best, samples, burstiness float64) float64 {
	// The laxity covers two errors at once, in 99.5% of windows: that of our
	// estimate, and the chance spread of a window around the truth.
	const z = 2.6
	target := v.sla.Target
	if laxity := v.sla.Laxity; laxity != nil && best <= target-*laxity {
		return target - *laxity
	}
	variance := target * (1 - target) * burstiness * (1/max(samples, 1) + 1/max(v.rate*v.sla.Window.Seconds(), 1))
	// Going more than halfway to the best would buy little with much hold.
	return max(target-z*math.Sqrt(variance), (target+min(best, target))/2)
}

// consistencyGoal finds the shortest hold that keeps the view's legs fresh enough.
func consistencyGoal(v view, hold time.Duration) goal {
	// With fewer misses expected than this, the tail is guessed from the body.
	const fewMisses = 5
	p, target, longest := v.solved, v.sla.Target, v.sla.MaxHold
	if len(p.legs) == 0 {
		return goal{level: target, most: longest}
	}
	best := p.floor(v.gap(longest))
	knee, _ := v.reach(p.stale, target, 0, longest)
	samples := p.writes(v.gap(max(knee, hold)))

	g := goal{most: longest, level: setpoint(v, best, samples, p.burstiness(v.gap(knee)))}
	g.staleLevel = g.level
	g.hope, _ = v.reach(p.stale, g.level, knee, longest)
	shoulder, _ := v.reach(p.hopeful, min(5*g.level, (1+g.level)/2), -longestGap, g.hope)
	g.width = boundedWidth(v, g.hope, shoulder)

	// The probes may chase a hope along a flat tail. The hold follows only as far
	// as the target demands, until there is proof that more helps.
	switch {
	case best >= target:
		g.hold, g.testMost = hold, true
	case v.sla.Laxity == nil:
		enough, _ := v.reach(p.stale, (g.level+target)/2, knee, g.hope)
		g.hold = min(g.hope, enough+v.gap(enough)/10)
	default:
		g.hold = interpolate(v, g.level, g.hope)
	}
	if best >= target || samples*g.level < fewMisses {
		g.hold = max(g.hold, extrapolate(v, g.level))
	}

	// Down, the hold goes only where it is proven; up, a little further for the sake of proof.
	furthest := max(hold, g.hold)
	if v.sla.Laxity == nil && best < target {
		furthest = max(furthest, min(g.hope+g.width, longest))
	}
	proven, ok := v.reach(v.provenStale, target, g.hold, furthest)
	if g.least = max(hold, g.hold); ok {
		g.least = proven
	}
	if v.sla.Laxity != nil && g.hold > hold && v.staleAtLeast(hold) <= g.level && samples*g.level >= fewMisses {
		// With no margin of ours, chance alone puts the goal above the hold half the
		// time. Only a certain worsening is answered at once; the trim averages the rest.
		g.least = hold
	}
	if enough, ok := v.besidePauses(); ok {
		g.hold, g.least = min(g.hold, enough), min(g.least, max(hold, enough))
	}
	return g
}

// besidePauses returns the hold that keeps the SLA when recurring pauses are paid from
// its budget, if they fit in it. A longer hold would shave them only slowly.
func (v view) besidePauses() (time.Duration, bool) {
	// The pauses may take the first share of the target; the calm reads get the second of what is left.
	const mostSpent, used = 0.65, 0.8
	p, target := v.solved, v.sla.Target
	if v.sla.Laxity != nil || !slices.ContainsFunc(p.legs, func(l *leg) bool { return l.lag.between != nil }) {
		return 0, false
	}
	knee, _ := v.reach(p.calm, target, 0, v.sla.MaxHold)
	spent := p.paused(v.gap(knee))
	if spent < target/20 || spent > mostSpent*target {
		return 0, false
	}
	return v.reach(p.calm, used*(target-spent), knee, v.sla.MaxHold)
}

// interpolate moves a solution back towards the last gap that was too stale. It
// gives up the margin of a step, which an SLA that sets its own laxity has not asked for.
func interpolate(v view, level float64, hold time.Duration) time.Duration {
	last, _ := v.reach(v.solved.hopeful, level, max(hold-nearness(v.gap(hold)), 0), hold)
	above, below := v.solved.stale(v.gap(last)-time.Microsecond), v.solved.stale(v.gap(hold))
	if above > level {
		hold -= time.Duration(float64(hold-last) * (level - below) / (above - below))
	}
	// Races are tallied at about this much above their true gaps.
	const rounding = 1400
	return max(hold-v.solved.worst(v.gap(hold)).gap(v.gap(hold))/rounding, 0)
}

// boundedWidth keeps a long flat tail, or a cliff, from spreading the probes too thin or too thick.
func boundedWidth(v view, hope, shoulder time.Duration) time.Duration {
	return min(max(hope-shoulder, 2*nearness(v.gap(hope))), v.gap(hope)/2+time.Millisecond)
}

// provenStale is the stale fraction that a gap is sure not to exceed. It is
// stricter than the state's bound, so that a step down does not undo "met".
func (v view) provenStale(gap time.Duration) float64 {
	f := v.solved.steadyAtMost(gap)
	if v.sla.Laxity != nil {
		// The operator has chosen the margin; only ask that the races could have shown a miss.
		return max(f.Value/2, 3/max(f.Samples, 1))
	}
	return estimate(f, 1.5*v.solved.burstiness(gap)).Upper
}

// extrapolate continues the body of the curve as an exponential tail. Right after
// a change the body is known within a tick, and the tail is not.
func extrapolate(v view, level float64) time.Duration {
	const body, shoulder = 0.5, 0.1
	from, _ := v.reach(v.solved.stale, body, -longestGap, v.sla.MaxHold)
	to, ok := v.reach(v.solved.stale, shoulder, from, v.sla.MaxHold)
	if !ok || level >= shoulder {
		return 0
	}
	// Races so sparse that a few misses stretch the body are no basis for a guess.
	spread := min(to-from, v.gap(from).Abs()/4+time.Millisecond)
	tail := time.Duration(float64(spread) * math.Log(shoulder/level) / math.Log(body/shoulder))
	return min(max(from+spread+tail, 0), v.sla.MaxHold)
}

// latencyGoal finds the longest hold that keeps reads on time, and then the
// shortest that is as fresh as that one.
func latencyGoal(v view) goal {
	g := goal{level: setpoint(v, v.slower(v.sla.Deadline), v.late(0).Samples, v.latency.burstiness), testMost: true}
	if needed, ok := v.slowest(g.level, v.sla.Deadline); ok {
		g.most = min(v.sla.Deadline-needed, v.sla.MaxHold)
	}

	// One point on one leg is not worth more hold.
	negligible := 0.01
	if v.sla.Laxity != nil {
		negligible = min(negligible, *v.sla.Laxity)
	}
	p := v.solved
	count := float64(max(len(p.legs), 1))
	best := p.meanStale(v.gap(g.most))
	g.staleLevel = best + negligible/count
	g.hold, _ = v.reach(p.meanStale, g.staleLevel, 0, g.most)
	shoulder, _ := v.reach(p.meanStale, best+0.1/count, -longestGap, g.hold)
	g.width = boundedWidth(v, g.hold, shoulder)
	if negligible == 0 {
		// Then the misses too rare to have shown yet count too.
		g.hold = min(g.hold+g.width, g.most)
	}
	g.least, g.hope = g.hold, g.hold
	return g
}
