package control

import (
	"cmp"
	"time"

	"github.com/geopcap/geopcap/pcap"
	"github.com/geopcap/geopcap/pid"
)

// law moves a hold, once a tick.
type law interface {
	next(v view, hold time.Duration, g goal) time.Duration
}

// Tuning lets the simulator try other settings for the paper's laws. A zero field keeps its default.
type Tuning struct {
	// PaperGains are for paper-pid. The default is the published ones.
	PaperGains pid.Gains
	// Unit and MaxStep are for multiplicative.
	Unit, MaxStep time.Duration
	// Trip fixes t_p, as the paper's model does, in place of the link's median.
	Trip time.Duration
}

func newLaw(sla pcap.SLA, tuning Tuning) law {
	switch sla.Controller {
	case pcap.Multiplicative:
		// The paper's unit step, and the largest step below its 10 ms limit.
		return paperLaw{pid.NewMultiplicative(cmp.Or(tuning.Unit, time.Millisecond), cmp.Or(tuning.MaxStep, 8*time.Millisecond)).Step}
	case pcap.PaperPID:
		gains := pid.Gains{P: 1, I: 0.5, D: 0.8}
		if sla.Kind == pcap.Latency {
			gains.D = 0.5
		}
		return paperLaw{pid.NewPaper(cmp.Or(tuning.PaperGains, gains)).Step}
	default:
		// The error is in time, so the plant has a gain of one on any network, and
		// these close nine tenths of a gap in seven ticks. A derivative would only
		// amplify the noise of the estimate.
		return &trimmedModel{trim: pid.New(pid.Gains{P: 0.1, I: 0.3})}
	}
}

// trimmedModel takes the hold from the composed model, and trims it by a PID on
// the shift that would put the observed curve on target.
type trimmedModel struct {
	trim    *pid.Controller
	started bool
	// forward is the feed-forward. Solved is the model's hold in the last tick, and centre the median of its curve.
	forward, solved, centre time.Duration
	modelled                bool
	trimmed                 time.Duration
}

// Terms are the parts of a hold under the default law, before it is clamped.
type Terms struct {
	FeedForward time.Duration
	pid.Terms
}

func (t *trimmedModel) next(v view, hold time.Duration, g goal) time.Duration {
	before, first := t.forward, !t.modelled
	if len(v.solved.legs) > 0 && v.solved.hasModel() {
		t.solveModel(v, g)
	}
	if !t.started || first || hold != before+t.trimmed {
		t.started, before, t.trimmed = true, t.forward, hold-t.forward
		t.trim.Reset(t.trimmed)
	}
	if predicted := t.forward + t.trimmed; t.forward > before && predicted >= 0 && v.onLevel(predicted, g.level) {
		// Just after a change the races are too few to correct the model.
		return predicted
	}
	// A slower link shows in the pings and in the races, perhaps a tick apart. It
	// must not be answered twice, so the hold rises no further than either asks.
	most := max(hold, g.hold, g.least)
	if t.forward > before {
		most = max(most, t.solved)
	}
	most = min(most, g.most)
	t.trimmed = t.trim.Step(g.hold-t.forward-t.trimmed, g.least-t.forward, most-t.forward)
	return t.forward + t.trimmed
}

// onLevel reports whether the races allow that a hold is exactly where an SLA
// with its own laxity wants it. The others prefer a hold that is proven safe.
func (v view) onLevel(hold time.Duration, level float64) bool {
	if v.sla.Laxity == nil || v.sla.Kind != pcap.Consistency {
		return false
	}
	e := v.solved.estimate(v.gap(hold))
	return e.Lower <= level && level <= e.Upper
}

// solveModel follows the model only when its whole curve moves. Its tail alone
// rests on a few pings, and the races know better.
func (t *trimmedModel) solveModel(v view, g goal) {
	model, body := curve(v.solved.composed), (1+g.staleLevel)/2
	if v.sla.Kind == pcap.Latency {
		// The mean over the legs has a step for each; this is within the last one.
		model, body = v.solved.meanComposed, g.staleLevel+0.5/float64(len(v.solved.legs))
	}
	centre, _ := v.reach(model, body, -longestGap, g.most)
	solved, ok := v.reach(model, g.staleLevel, -longestGap, g.most)
	switch moved := (centre - t.centre).Abs(); {
	case !ok:
		return
	case !t.modelled:
		t.forward, t.modelled = solved, true
	case moved > 4*nearness(v.gap(centre)):
		t.forward += min(max(solved-t.solved, -2*moved), 2*moved)
	}
	t.solved, t.centre = solved, centre
}

// paperLaw runs one of the paper's laws on the error in probability.
type paperLaw struct {
	step func(hold time.Duration, excess float64) time.Duration
}

func (p paperLaw) next(v view, hold time.Duration, g goal) time.Duration {
	if len(v.solved.legs) == 0 && v.sla.Kind == pcap.Consistency {
		return g.hold
	}
	measured := v.lastTick(hold)
	if measured.Samples == 0 {
		return hold
	}
	excess := measured.Value - g.level
	if v.sla.Kind == pcap.Latency {
		excess = -excess
	}
	return p.step(hold, excess)
}
