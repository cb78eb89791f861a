package control

import (
	"cmp"
	"time"

	"github.com/geopcap/geopcap/pcap"
	"github.com/geopcap/geopcap/pid"
)

// drive moves the hold of every loop that no federator steers.
func (c *core) drive() {
	for _, l := range c.all {
		switch {
		case l.region.blind != "" || l.ordered:
		case l.sla.HoldsWrites():
			l.write.step(l.need.less(l.sla.FreshWithin), l.ceiling, l.tuning)
		case l.paperLaw != nil:
			l.stepPaperLaw()
		default:
			l.read.step(l.need.less(l.sla.FreshWithin), l.ceiling, l.tuning)
			l.chooseSplit()
		}
	}
}

// resolution is finer than any timer.
const resolution = 10 * time.Microsecond

// driver moves one hold: hold = feed-forward + PID(error), within 0 and a ceiling.
type driver struct {
	hold time.Duration
	pid  *pid.Controller // nil until the first step
	// forward is the feed-forward, and output the hold that the last step gave.
	forward, output time.Duration
	modelled        bool
	// risen is what the integral has gained of late. It halves with each step.
	risen time.Duration
}

// Terms are the parts of a hold under the default law, before it is clamped.
type Terms struct {
	FeedForward time.Duration
	pid.Terms
}

// step takes a need that is in terms of the hold.
func (d *driver) step(n need, ceiling time.Duration, t *Tuning) {
	// A slower link shows in the model first, and moves the hold by as much.
	forward, moved := d.forward, time.Duration(0)
	if n.modelled {
		if forward = min(max(n.forward, 0), ceiling); d.modelled {
			moved = forward - d.forward
		}
	}
	if d.pid == nil || d.hold != d.output || n.modelled != d.modelled {
		// The hold came from elsewhere, or the model did: carry on without a bump.
		d.pid = cmp.Or(d.pid, pid.New(t.Gains))
		d.pid.Reset(d.hold + moved - forward)
	}
	// One change is never answered twice: the PID gives back what it added just before that move, and the error is taken after it.
	if answered := min(moved, d.risen); answered > 0 {
		d.pid.Reset(d.pid.Terms().I - answered)
		d.risen -= answered
	}
	var err time.Duration
	switch predicted := min(forward+d.pid.Terms().I, ceiling); {
	case predicted < n.least:
		err = min(n.want, ceiling) - predicted
	case predicted > n.most:
		err = scale(max(n.most, -t.LeastMargin)-predicted, t.Downward)
	}
	d.forward, d.modelled, d.risen = forward, n.modelled, d.risen/2+scale(max(err, 0), t.Gains.I)
	d.hold = (forward + d.pid.Step(err, -forward, ceiling-forward)).Truncate(resolution)
	d.output = d.hold
}

func (d *driver) terms() *Terms {
	if d.pid == nil {
		return nil
	}
	return &Terms{d.forward, d.pid.Terms()}
}

// PaperTuning lets the simulator try other settings for the paper's laws. A zero field keeps the paper's own.
type PaperTuning struct {
	// Gains are for paper-pid.
	Gains pid.Gains
	// Unit and MaxStep are for multiplicative.
	Unit, MaxStep time.Duration
	// Trip fixes t_p, as the paper's model does, in place of the link's median.
	Trip time.Duration
}

// paperLaw is one of the paper's two, which work on the error in probability.
type paperLaw func(hold time.Duration, excess float64) time.Duration

// newPaperLaw returns nil for the default law.
func newPaperLaw(sla pcap.SLA, t PaperTuning) paperLaw {
	switch sla.Controller {
	case pcap.Multiplicative:
		// The paper's unit step, and the largest step below its 10 ms limit.
		return pid.NewMultiplicative(cmp.Or(t.Unit, time.Millisecond), cmp.Or(t.MaxStep, 8*time.Millisecond)).Step
	case pcap.PaperPID:
		published := pid.Gains{P: 1, I: 0.5, D: 0.8}
		if sla.Kind == pcap.Latency {
			published.D = 0.5
		}
		return pid.NewPaper(cmp.Or(t.Gains, published)).Step
	}
	return nil
}

func (l *loop) stepPaperLaw() {
	if l.byLegs() && (l.region.missesLegs() || len(l.region.measured.legs) == 0) {
		return
	}
	measured := l.lastTick(l.read.hold)
	excess := measured.Value - l.promise().aim
	if l.sla.Kind == pcap.Latency {
		excess = -excess
	}
	if measured.Samples > 0 {
		l.read.hold = min(max(l.paperLaw(l.read.hold, excess), 0), l.sla.MaxHold)
	}
}
