package control

import (
	"cmp"
	"slices"
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
)

// exposure is the stale fraction of the application's own reads, at any hold: each
// leg's lag curve, averaged over the gaps between its writes and those reads. The gaps do
// not depend on the hold, so solving this for the hold closes no loop that could swing.
type exposure struct {
	sla  *pcap.SLA
	log  *trafficLog
	legs []exposedLeg
	// weight is of all the reads, and samples the number that they rest on.
	weight, samples float64
	burstiness      float64
}

type exposedLeg struct {
	datacenter string
	gaps       pcap.Distribution
	lag        pcap.Curve
}

// newExposure first makes the log forget what came before a worsening. An
// improvement is left to the sliding minute, so that a workload of bursts keeps its hold.
func newExposure(sla *pcap.SLA, log *trafficLog, legs []*leg, t *Tuning) *exposure {
	e := &exposure{sla: sla, log: log}
	for _, l := range legs {
		e.legs = append(e.legs, exposedLeg{datacenter: l.datacenter, lag: l.lag.curve})
	}
	unheld, judged := make([]pcap.Fraction, len(log.ticks)), make([]pcap.Fraction, len(log.ticks))
	for i, tick := range log.ticks {
		unheld[i] = pcap.Fraction{Value: e.within(tick).raced(0), Samples: tick.samples()}
		judged[i] = pcap.Fraction{Value: tick.stale / tick.weight, Samples: tick.samples()}
	}
	first := max(worsening(unheld, sla.Target/2, t), worsening(judged, sla.Target, t))
	log.ticks, e.burstiness = log.ticks[first:], dispersion(unheld[first:])

	e = e.within(log.ticks...)
	if sla.Measure == pcap.Passive {
		for i, l := range legs {
			e.legs[i].lag = judgedLag(log.ticks, l)
		}
	}
	return e
}

// within returns the exposure of the reads of some ticks.
func (e *exposure) within(ticks ...*trafficTick) *exposure {
	part := &exposure{sla: e.sla, log: e.log, legs: slices.Clone(e.legs), burstiness: e.burstiness}
	var all trafficTick
	for _, t := range ticks {
		all.weight, all.squares = all.weight+t.weight, all.squares+t.squares
	}
	part.weight, part.samples = all.weight, all.samples()
	gaps := make([]pcap.Distribution, len(ticks))
	for i, l := range part.legs {
		for j, t := range ticks {
			gaps[j] = t.legs[l.datacenter].Gaps
		}
		part.legs[i].gaps = gaps[0].Merge(gaps[1:]...)
	}
	return part
}

// judgedLag is the lag that the application's reads show. The probes fill in between them, and
// carry them along: they notice a slower link within a tick, and the few reads that race would not.
func judgedLag(ticks []*trafficTick, l *leg) curve {
	median := min(l.lag.curve.Quantile(0.5), longestGap)
	spread := min(l.lag.curve.Quantile(0.85), longestGap) - min(l.lag.curve.Quantile(0.15), longestGap)
	var races []pcap.Race
	for _, t := range ticks {
		moved := median - memo(&t.medianLags, l.datacenter, func() time.Duration { return median })
		if moved.Abs() < spread/2 {
			// The median of a wide curve wavers, and the hold must not.
			moved = 0
		}
		for race := range t.legs[l.datacenter].Races.All() {
			race.Gap += moved
			races = append(races, race)
		}
	}
	judged := pcap.NewRaces(races...).Fit()
	return func(gap time.Duration) float64 {
		return min(max(l.lag.curve.Tail(gap), judged.AtLeast(gap).Value), judged.Tail(gap))
	}
}

// raced is the stale fraction of the reads that were matched. It adds the legs up, which errs on the safe side.
func (e *exposure) raced(hold time.Duration) (stale float64) {
	for _, l := range e.legs {
		missed := func(gap time.Duration) float64 { return l.lag.Tail(max(gap, e.sla.FreshWithin) + hold) }
		for gap := range l.gaps.Points() {
			stale += gap.Weight * missed(gap.Value)
		}
		stale += max(e.weight-l.gaps.Weight(), 0) * missed(Lookback)
	}
	return min(stale/e.weight, 1)
}

// stale takes a read that is not covered to race a write, as a probe does, and
// writes that are not covered to be raced as often as the others.
func (e *exposure) stale(hold time.Duration) float64 {
	misses := make([]float64, len(e.legs))
	for i, l := range e.legs {
		misses[i] = l.lag.Tail(e.sla.FreshWithin + hold)
	}
	worst := compose.Join(pcap.All, misses...)
	return e.log.readCoverage*min(e.raced(hold)/e.log.writeCoverage, worst) + (1-e.log.readCoverage)*worst
}

func (e *exposure) estimate(hold time.Duration) Estimate {
	return newEstimate(pcap.Fraction{Value: e.stale(hold), Samples: e.samples}, e.burstiness)
}

// lastTick is the stale fraction of the latest reads: as they were judged, or else as expected at the hold.
func (e *exposure) lastTick(hold time.Duration) pcap.Fraction {
	// The newest tick may have only begun.
	t := e.log.ticks[max(len(e.log.ticks)-2, 0)]
	if e.sla.Measure == pcap.Passive {
		return pcap.Fraction{Value: t.stale / t.weight, Samples: t.samples()}
	}
	return pcap.Fraction{Value: e.within(t).stale(hold), Samples: t.samples()}
}

// dispersion is how many samples are worth one independent one: one write can make many reads stale.
func dispersion(ticks []pcap.Fraction) float64 {
	// A few ticks say little, so it starts from a guess.
	const guess, guessTicks = 2, 5
	mean := pcap.Fraction{}.Merge(ticks...).Value
	squares := 0.0
	for _, t := range ticks {
		squares += t.Samples * (t.Value - mean) * (t.Value - mean) / cmp.Or(mean*(1-mean), 1)
	}
	return max((squares+guess*guessTicks)/float64(len(ticks)-1+guessTicks), 1)
}

// worsening returns the tick from which the share has clearly risen over both its past and the floor, or 0.
func worsening(ticks []pcap.Fraction, floor float64, t *Tuning) (first int) {
	var rise cusum
	for i, run := 1, 1; i < len(ticks); i++ {
		if rise.sum == 0 {
			run = i
		}
		past, burstiness := pcap.Fraction{}.Merge(ticks[first:run]...), dispersion(ticks[first:run])
		usual, n := min(max(past.Value, floor), 0.9), ticks[i].Samples/burstiness
		for range reportsPerTick {
			if rise.add(time.Time{}, score(n*ticks[i].Value, n*(1-ticks[i].Value), usual, min(usual, 0.5))/float64(reportsPerTick), t) {
				first, rise = run, cusum{}
				break
			}
		}
	}
	return first
}

// underTraffic returns the need of the application's own reads, if they are known, in place of that of the probes.
func (l *loop) underTraffic(probed need) need {
	e, p := l.exposure, l.promise()
	if e == nil || e.stale(l.sla.MaxHold) > p.target {
		return probed
	}
	level := max(p.aim, (p.target+e.stale(l.sla.MaxHold))/2)
	if l.sla.Laxity != nil && e.stale(l.sla.MaxHold) <= p.aim {
		level = p.aim
	}
	at := func(level float64) time.Duration {
		hold, _ := compose.Solve(curve(e.stale), level, 0, l.sla.MaxHold)
		if longer := min(probed.want-l.sla.FreshWithin, l.sla.MaxHold); hold < longer && l.sla.Laxity == nil {
			hold, _ = compose.Solve(curve(func(hold time.Duration) float64 { return e.estimate(hold).Upper }), p.target, hold, longer)
		}
		return l.gap(hold)
	}
	band := (p.target - level) * l.tuning.Deadband
	// This curve is no cliff that moves with the link alone, so the model has nothing to add.
	n := need{least: at(level + band), want: at(level), most: at(level - band)}
	if l.sla.Measure == pcap.Hybrid && probed.width > 0 {
		// The probes' need keeps the SLA however often reads race writes.
		n.least, n.want, n.most = min(n.least, probed.least), min(n.want, probed.want), min(n.most, probed.most)
	}
	return n
}
