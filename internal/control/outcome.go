package control

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Outcome is how one SLA is doing for the reads of one datacenter. Its fractions
// are the SLA's own: stale or late.
type Outcome struct {
	SLA, Datacenter string
	// Hold is what a read waits there, and WriteHold what the reply to a write does.
	Hold, WriteHold time.Duration
	Split           Split
	State           State
	Cause           string
	// Observed is nil where nothing is measured, and where ModelOnly is set.
	Observed   *Estimate
	Composed   *float64
	ModelOnly  bool
	LastWindow Estimate
	// Cost is the fraction that the SLA does not bound.
	Cost *float64
	// Envelope is the least that stale and late could add up to in any system, and
	// AboveEnvelope how far their sum is over it. Both are nil where a part is not measured.
	Envelope, AboveEnvelope *float64
	WorstLeg                string
	Legs                    []LegOutcome
	// Nearest is an SLA that could be met in place of an infeasible one.
	Nearest *pcap.SLA
	// Terms is nil unless the default law steers, and has run.
	Terms *Terms
	// ClockAllowance is how far the clocks could be off, beyond what is assumed, before the SLA broke. It is nil unless met.
	ClockAllowance *time.Duration
	// Sampling is nil where nothing comes from the application's traffic.
	Sampling *Sampling
}

// LegOutcome is one leg at the current hold. What is not known is nil.
type LegOutcome struct {
	Datacenter                   string
	Condition                    Condition
	ObservedStale, ComposedStale *float64
	MedianLag, MedianLink        *time.Duration
}

// Outcomes describes the last tick, by SLA and then by datacenter.
func (c *core) Outcomes() []Outcome { return c.outcomes(true) }

// Summaries are the outcomes without Legs and WorstLeg, and far cheaper.
func (c *core) Summaries() []Outcome { return c.outcomes(false) }

func (c *core) outcomes(withLegs bool) []Outcome {
	outcomes := make([]Outcome, len(c.all))
	for i, l := range c.all {
		o := l.summary()
		if s := c.sites[l.origin]; s != nil {
			o.WriteHold = s.writeHold(l.sla.Name)
			for _, caveat := range s.caveats {
				if caveat.concerns(&l.sla) && Worse(o.State, caveat.State) == caveat.State {
					o.State, o.Cause, o.ClockAllowance = caveat.State, caveat.Cause, nil
				}
			}
		}
		if withLegs && l.region.blind == "" {
			o.Legs, o.WorstLeg = l.legOutcomes()
		}
		outcomes[i] = o
	}
	return outcomes
}

func (l *loop) summary() Outcome {
	r, v := l.region, l.verdict
	o := Outcome{
		SLA: l.sla.Name, Datacenter: l.origin, Hold: l.wait, Split: l.split, State: v.state, Cause: v.cause(),
		LastWindow: newEstimate(l.window.fraction(), 1),
	}
	if r.blind != "" {
		return o
	}
	o.Sampling, o.ModelOnly = l.sampling, r.mirrored || l.sla.Kind == pcap.Latency && l.sla.Reads == pcap.Forwarded
	if o.Terms = l.read.terms(); l.sla.HoldsWrites() {
		o.Terms = l.write.terms()
	}
	if !o.ModelOnly {
		o.Observed = v.figure
	}
	if v.state == Infeasible {
		o.Nearest = l.nearest()
	}
	if v.figure != nil && (!l.byLegs() || !r.cutsLegs()) {
		l.addFigures(&o)
	}
	return o
}

// addFigures adds those that the state does not rest on.
func (l *loop) addFigures(o *Outcome) {
	r := l.region
	late := func(hold time.Duration) float64 { return l.slower(l.sla.Deadline - hold) }
	if l.sla.Kind == pcap.Latency {
		o.Composed = new(late(l.wait))
		if measured, cut := float64(len(r.measured.legs)), float64(len(r.unreachable)); measured > 0 {
			o.Cost = new((l.expectedStale(l.wait)*measured + cut) / (measured + cut))
		}
	} else {
		if l.held.hasModel() && l.exposure == nil {
			o.Composed = new(l.split.mix(l.wait, func(hold time.Duration) float64 { return l.held.modelledAt(l.gap(hold)) }))
		}
		if l.sla.Deadline > 0 {
			o.Cost = new(l.split.mixEstimates(l.wait, l.late).Value)
		}
		if o.State == Met && l.exposure == nil && l.split.Share == 0 && len(r.legs) > 1 {
			o.ClockAllowance = new(max(l.gap(l.wait)-min(l.held.curve().Quantile(1-l.sla.Target), unbounded), 0))
		}
	}
	if l.sla.Reads == pcap.Local && !l.sla.HoldsWrites() && !r.missesLegs() && !r.cutsLegs() && len(r.measured.legs) > 0 {
		// The paper's Theorem 2: a read whose write has not arrived by its deadline is stale or late.
		least := l.expectedStale(l.sla.Deadline)
		sum := l.split.mix(l.wait, func(hold time.Duration) float64 { return l.expectedStale(hold) + late(hold) })
		o.Envelope, o.AboveEnvelope = &least, new(max(sum-least, 0))
	}
}

// expectedStale is the likeliest stale share if every leg had this wait. Under a latency SLA it is the legs' mean.
func (l *loop) expectedStale(wait time.Duration) float64 {
	switch {
	case l.exposure != nil:
		return l.exposure.stale(wait)
	case l.sla.Kind == pcap.Latency:
		return l.freshLegs().curve().Tail(l.gap(wait))
	}
	return l.region.measured.curve().Tail(l.gap(wait))
}

func (l *loop) legOutcomes() (outcomes []LegOutcome, worst string) {
	for _, shared := range l.region.legs {
		path := shared
		if i := slices.IndexFunc(l.held.legs, func(held *leg) bool { return held.datacenter == shared.datacenter }); i >= 0 {
			path = l.held.legs[i]
		}
		at := func(figure curve) *float64 {
			return new(l.split.mix(l.wait, func(hold time.Duration) float64 { return figure(l.gap(hold) + path.extra) }))
		}
		o := LegOutcome{Datacenter: path.datacenter, Condition: path.condition}
		if slices.Contains(l.verdict.beyondReach, shared) {
			o.Condition = Unreachable
		}
		if path.lag != nil {
			o.ObservedStale, o.MedianLag = at(func(gap time.Duration) float64 { return path.lag.all.AtMost(gap).Value }), median(path.lag.curve)
		}
		if path.model != nil {
			o.ComposedStale = at(path.model.Tail)
		}
		if path.link != nil {
			o.MedianLink = median(path.link.calm)
		}
		outcomes = append(outcomes, o)
	}
	if lost := slices.Concat(l.region.unreachable, l.region.silent); len(lost) > 0 {
		return outcomes, lost[0].datacenter
	}
	if len(l.held.legs) == 0 {
		return outcomes, ""
	}
	return outcomes, l.held.worst(l.gap(l.wait)).datacenter
}

func median(d pcap.Distribution) *time.Duration {
	if m := d.Quantile(0.5); m != pcap.Never {
		return &m
	}
	return nil
}
