package control

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/percent"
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
	// Sampling is nil for an active SLA.
	Sampling *Sampling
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
	o := l.summary(a)
	if l.view.blind == "" {
		o.Legs, o.WorstLeg = l.legOutcomes(a.hold)
	}
	return o
}

// summary leaves out the legs, which are most of the work.
func (l *loop) summary(a applied) Outcome {
	v := l.view
	o := Outcome{SLA: l.sla.Name, Datacenter: v.origin, Hold: a.hold, Split: l.split, LastWindow: estimate(l.window.fraction(), 1)}
	if v.blind != "" {
		o.State, o.Cause = Unknown, v.blind
		return o
	}
	if law, trimmed := l.law.(*trimmedModel); trimmed && law.started {
		o.Terms = &Terms{FeedForward: law.forward, Terms: law.trim.Terms()}
	}
	o.ModelOnly = v.mirrored || (l.sla.Kind == pcap.Latency && l.sla.Reads == pcap.Forwarded)

	var figure Estimate
	switch {
	case l.byLegs() && v.cutsLegs():
		figure = Estimate{Fraction: pcap.Fraction{Value: 1}, Lower: 1, Upper: 1}
		o.State, o.Cause = Infeasible, "the store cannot reach "+v.list(v.unreachable)
		o.Nearest = without(v, v.unreachable)
	case l.byLegs() && v.missesLegs():
		o.State, o.Cause = Unknown, "nothing is measured for "+v.list(v.silent)+": the agent there is down, or has not joined"
		l.addSampling(&o)
		return o
	case l.sla.Kind == pcap.Latency:
		figure = l.judgeLatency(a, &o)
	case v.byTraffic():
		figure = l.judgeTraffic(a.hold, l.judgeConsistency(a.hold, &o), &o)
	default:
		figure = l.judgeConsistency(a.hold, &o)
	}
	if !o.ModelOnly {
		o.Observed = &figure
	}
	if v.reads == pcap.Local && !v.missesLegs() && !v.cutsLegs() && v.measured != 0 {
		o.Envelope, o.AboveEnvelope = l.envelope(a.hold)
	}
	l.addSampling(&o)
	return o
}

func (l *loop) envelope(hold time.Duration) (least, above *float64) {
	v := l.view.through(l.view.measured)
	stale := v.solved.stale
	// Few reads are aimed there, so this takes the middle of what they leave open.
	lag := func(gap time.Duration) float64 { return (v.solved.stale(gap) + v.solved.hopeful(gap)) / 2 }
	if l.sla.Kind == pcap.Latency {
		// Its cost is the legs' mean. The bound holds leg by leg, so that has the mean of their bounds.
		stale, lag = v.solved.meanStale, v.solved.meanStale
	}
	envelope := pcap.Envelope(curve(lag), l.sla.FreshWithin, l.sla.Deadline)
	sum := l.split.mix(hold, func(hold time.Duration) float64 { return stale(v.gap(hold)) + v.slower(l.sla.Deadline-hold) })
	return &envelope, new(max(sum-envelope, 0))
}

func (l *loop) judgeConsistency(hold time.Duration, o *Outcome) Estimate {
	v := l.view.through(l.view.measured)
	figure := l.split.mixEstimates(hold, func(hold time.Duration) Estimate { return v.solved.estimate(v.gap(hold)) })
	if v.solved.hasModel() {
		o.Composed = new(l.split.mix(hold, func(hold time.Duration) float64 { return v.solved.composed(v.gap(hold)) }))
	}
	o.Cost = new(l.split.mixEstimates(hold, v.late).Value)
	o.State, o.Cause = l.compare(figure, "stale")
	switch longest := v.gap(l.sla.MaxHold); {
	case len(l.dropped) == 0:
		if o.State != Met && v.gap(hold) < v.gap(l.hold)*4/5 && !v.byTraffic() {
			o.Cause += "; its agent holds them less than asked, as it does for up to three minutes after a cut"
		}
	case v.solved.atLeast(longest) <= l.sla.Target && v.solved.stale(longest) <= l.sla.Target:
		o.State, o.Cause = Converging, "waiting for proof that writes from "+strings.Join(l.dropped, ", ")+" arrive again"
	default:
		o.State = Infeasible
		o.Cause = fmt.Sprintf("even at the max-hold of %v, %s of reads miss a write (%s)",
			l.sla.MaxHold, percent.Of(v.solved.stale(longest)), strings.Join(l.dropped, ", "))
		o.Nearest = cmp.Or(laterFreshness(v), looserTarget(v), without(v, v.named(l.dropped)))
	}
	return figure
}

func (l *loop) judgeLatency(a applied, o *Outcome) Estimate {
	v := l.view
	figure := v.late(a.hold)
	o.Composed = new(v.slower(l.sla.Deadline - a.hold))
	if measured := float64(len(v.solved.legs)); measured > 0 {
		cut := float64(len(v.legsOf(v.unreachable)))
		o.Cost = new((v.solved.meanStale(v.gap(a.hold))*measured + cut) / (measured + cut))
	}
	o.State, o.Cause = l.compare(figure, "late")
	switch unheld := v.late(0); {
	case unheld.Lower > l.sla.Target:
		o.State = Infeasible
		o.Cause = fmt.Sprintf("even with no hold, %s of reads fail or take over %v", percent.Of(unheld.Value), l.sla.Deadline)
		o.Nearest = laterDeadline(v)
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
		return Violated, fmt.Sprintf("%s of reads are %s at this hold", percent.Of(figure.Value), miss)
	}
	return Converging, fmt.Sprintf("%.0f samples show only that at most %s of reads are %s", figure.Samples, percent.Of(figure.Upper), miss)
}

func (l *loop) legOutcomes(hold time.Duration) (outcomes []LegOutcome, worst string) {
	v := l.view
	for _, leg := range v.legs {
		at := func(figure curve) *float64 {
			return new(l.split.mix(hold, func(hold time.Duration) float64 { return figure(leg.gap(v.gap(hold))) }))
		}
		o := LegOutcome{Datacenter: leg.datacenter, Condition: leg.condition}
		if slices.Contains(l.dropped, leg.datacenter) {
			o.Condition = Unreachable
		}
		if leg.lag != nil {
			o.ObservedStale = at(func(gap time.Duration) float64 { return leg.lag.all.AtMost(gap).Value })
			o.MedianLag = median(leg.lag.shape)
		}
		if leg.model != nil {
			o.ComposedStale = at(leg.model.Tail)
		}
		if leg.link != nil {
			o.MedianLink = median(leg.link.steady)
		}
		outcomes = append(outcomes, o)
	}
	if lost := cmp.Or(v.unreachable, v.silent); lost != 0 {
		return outcomes, v.legsOf(lost)[0].datacenter
	}
	return outcomes, v.panel(v.measured).worst(v.gap(hold)).datacenter
}

func median(d pcap.Distribution) *time.Duration {
	if m := d.Quantile(0.5); m != pcap.Never {
		return &m
	}
	return nil
}

func (s *scene) list(set legSet) string { return strings.Join(names(s.legsOf(set)), ", ") }
