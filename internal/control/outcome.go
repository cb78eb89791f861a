package control

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// State says how an SLA is doing now.
type State string

// The states, from best to worst.
const (
	Met        State = "met"
	Converging State = "converging"
	Unknown    State = "unknown"
	Violated   State = "violated"
	Infeasible State = "infeasible"
)

// Worse returns the worse of two states.
func Worse(a, b State) State {
	order := []State{Met, Converging, Unknown, Violated, Infeasible}
	return order[max(slices.Index(order, a), slices.Index(order, b))]
}

// Outcome is how one SLA is doing for the reads of one datacenter. Its fractions
// are the SLA's own: stale or late.
type Outcome struct {
	SLA, Datacenter string
	Hold            time.Duration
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
}

// LegOutcome is one leg at the current hold. What is not known is nil.
type LegOutcome struct {
	Datacenter                   string
	Condition                    Condition
	ObservedStale, ComposedStale *float64
	MedianLag, MedianLink        *time.Duration
}

// applied is the hold that an SLA's reads really wait.
type applied struct {
	hold time.Duration
	// by names the overlapping SLA that asks for it, if another does.
	by string
}

func (l *loop) outcome(a applied) Outcome {
	v := l.view
	o := Outcome{SLA: l.sla.Name, Datacenter: v.origin, Hold: a.hold, LastWindow: estimate(l.window.Since(time.Time{}).fraction(), 1)}
	if v.blind != "" {
		o.State, o.Cause = Unknown, v.blind
		return o
	}
	o.Legs, o.WorstLeg = l.legOutcomes(a.hold)
	o.ModelOnly = v.mirrored || (l.sla.Kind == pcap.Latency && l.sla.Reads == pcap.Forwarded)

	// Local reads are late or not whatever becomes of the links.
	byLegs := l.sla.Kind == pcap.Consistency || l.sla.Reads == pcap.Forwarded
	var figure Estimate
	switch {
	case byLegs && v.cutsLegs():
		figure = Estimate{Fraction: pcap.Fraction{Value: 1}, Lower: 1, Upper: 1}
		o.State, o.Cause = Infeasible, "the store cannot reach "+v.counted(Unreachable).names()
		o.Nearest = l.without(v.counted(Unreachable))
	case byLegs && v.missesLegs():
		o.State, o.Cause = Unknown, "nothing is measured for "+v.counted(Silent).names()+": the agent there is down, or has not joined"
		return o
	case l.sla.Kind == pcap.Latency:
		figure = l.judgeLatency(a, &o)
	default:
		figure = l.judgeConsistency(a.hold, &o)
	}
	if !o.ModelOnly {
		o.Observed = &figure
	}
	return o
}

func (l *loop) judgeConsistency(hold time.Duration, o *Outcome) Estimate {
	v := l.view
	measured := v.counted(Measured)
	figure := v.staleEstimate(measured, hold)
	if model := v.composedStale(measured); model != nil {
		o.Composed = new(model(hold))
	}
	o.Cost = new(v.lateEstimate(measured, hold).Value)
	o.State, o.Cause = l.compare(figure, "stale")
	if dropped := measured.where(func(leg *leg) bool { return l.dropped[leg.datacenter] }); len(dropped) > 0 {
		o.State = Infeasible
		o.Cause = fmt.Sprintf("even at the max-hold of %v, %s of reads miss a write (%s)",
			l.sla.MaxHold, percent(v.stale(measured)(l.sla.MaxHold)), dropped.names())
		if o.Nearest = l.laterFreshness(measured); o.Nearest == nil {
			o.Nearest = l.without(dropped)
		}
	}
	return figure
}

func (l *loop) judgeLatency(a applied, o *Outcome) Estimate {
	v := l.view
	figure := v.lateEstimate(l.solved, a.hold)
	o.Composed = new(v.slower(l.solved)(l.sla.Deadline - a.hold))
	if len(l.solved) > 0 {
		cut := float64(len(v.counted(Unreachable)))
		measured := float64(len(l.solved))
		o.Cost = new((meanStale(l.solved)(a.hold)*measured + cut) / (measured + cut))
	}
	o.State, o.Cause = l.compare(figure, "late")
	switch unheld := v.lateEstimate(l.solved, 0); {
	case unheld.Lower > l.sla.Target:
		o.State = Infeasible
		o.Cause = fmt.Sprintf("even with no hold, %s of reads fail or take over %v", percent(unheld.Value), l.sla.Deadline)
		o.Nearest = l.laterDeadline()
	case o.State != Met && a.by != "":
		o.Cause = fmt.Sprintf("the SLA %q covers the same reads and holds them longer; %s", a.by, o.Cause)
	}
	return figure
}

func (l *loop) compare(figure Estimate, miss string) (State, string) {
	switch {
	case figure.Upper <= l.sla.Target:
		return Met, ""
	case figure.Lower > l.sla.Target:
		return Violated, fmt.Sprintf("%s of reads are %s at this hold", percent(figure.Value), miss)
	}
	return Converging, fmt.Sprintf("%.0f samples show only that at most %s of reads are %s", figure.Samples, percent(figure.Upper), miss)
}

func (l *loop) legOutcomes(hold time.Duration) (outcomes []LegOutcome, worst string) {
	for _, leg := range l.view.legs {
		o := LegOutcome{Datacenter: leg.datacenter, Condition: leg.condition}
		if l.dropped[leg.datacenter] {
			o.Condition = Unreachable
		}
		if leg.lag != nil {
			o.ObservedStale, o.MedianLag = new(leg.lag.all.AtMost(leg.gap(hold)).Value), median(leg.lag.shape)
		}
		if leg.model != nil {
			o.ComposedStale = new(leg.model.Tail(leg.gap(hold)))
		}
		if leg.link != nil {
			o.MedianLink = median(leg.link.steady)
		}
		outcomes = append(outcomes, o)
	}
	for _, condition := range []Condition{Unreachable, Silent} {
		if ls := l.view.counted(condition); len(ls) > 0 {
			return outcomes, ls[0].datacenter
		}
	}
	if measured := l.view.counted(Measured); len(measured) > 0 {
		worst = measured.worst(hold).datacenter
	}
	return outcomes, worst
}

func median(d pcap.Distribution) *time.Duration {
	if m := d.Quantile(0.5); m != pcap.Never {
		return &m
	}
	return nil
}

func (ls legs) names() string {
	names := make([]string, len(ls))
	for i, l := range ls {
		names[i] = l.datacenter
	}
	return strings.Join(names, ", ")
}

func percent(fraction float64) string { return fmt.Sprintf("%.3g%%", 100*fraction) }
