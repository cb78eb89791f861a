package control

import (
	"cmp"
	"math"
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
func newExposure(sla *pcap.SLA, log *trafficLog, legs []*leg) *exposure {
	e := &exposure{sla: sla, log: log}
	for _, l := range legs {
		e.legs = append(e.legs, exposedLeg{datacenter: l.datacenter, lag: l.lag.steady})
	}
	unheld, judged := make([]pcap.Fraction, len(log.ticks)), make([]pcap.Fraction, len(log.ticks))
	for i, t := range log.ticks {
		unheld[i] = pcap.Fraction{Value: e.within(t).raced(0), Samples: t.samples()}
		judged[i] = pcap.Fraction{Value: t.stale / t.weight, Samples: t.samples()}
	}
	first := max(worsening(unheld, 0), worsening(judged, sla.Target))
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
	median := finiteQuantile(l.lag.shape, 0.5)
	var races []pcap.Race
	for _, t := range ticks {
		moved := median - memo(t.medianLags, l.datacenter, func() time.Duration { return median })
		if moved.Abs() < spreadOf(l.lag.shape)/2 {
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
		return min(max(l.lag.steady.Tail(gap), judged.AtLeast(gap).Value), judged.Tail(gap))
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
	return estimate(pcap.Fraction{Value: e.stale(hold), Samples: e.samples}, e.burstiness)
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

// readRate is of the application's reads a second.
func (e *exposure) readRate() float64 { return e.weight / float64(len(e.log.ticks)) / Tick.Seconds() }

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

// worsening returns the tick from which the fraction is clearly above both its past and the floor, or 0.
func worsening(ticks []pcap.Fraction, floor float64) (first int) {
	const longest, leastPast, leastRatio = 15, 2, 1.25
	clearest := 4.0 // standard errors
	for i := max(len(ticks)-longest, leastPast); i < len(ticks); i++ {
		past, recent := pcap.Fraction{}.Merge(ticks[:i]...), pcap.Fraction{}.Merge(ticks[i:]...)
		if recent.Value <= leastRatio*max(past.Value, floor) {
			continue
		}
		variance := dispersion(ticks[:i]) * (recent.Value/recent.Samples + past.Value/past.Samples)
		if z := (recent.Value - max(past.Value, floor)) / math.Sqrt(variance); z > clearest {
			first, clearest = i, z
		}
	}
	return first
}
