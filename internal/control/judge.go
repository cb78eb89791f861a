package control

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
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

// verdict is a state with what it rests on.
type verdict struct {
	state State
	// cause is put off, since status asks for few of them.
	cause func() string
	// figure is nil where a leg is not measured.
	figure *Estimate
	// beyondReach are the legs that no allowed hold covers.
	beyondReach []*leg
}

func because(text string) func() string { return func() string { return text } }

// judge gives every loop its state, at the holds that are in force, and adds the tick to its window.
func (c *core) judge(now time.Time) {
	for _, l := range c.all {
		l.window.advance(now, l.sla.Window)
		last := l.verdict.state
		if l.wait, l.waitFor = c.inForce(l); l.region.blind != "" {
			l.verdict = verdict{state: Unknown, cause: because(l.region.blind)}
			continue
		}
		unheld := l.holdLegs(c)
		l.verdict = l.weigh(last, unheld)
		if v := l.verdict; l.region.cutsLegs() && l.byLegs() {
			l.window.add(pcap.Fraction{Value: 1, Samples: c.sites[l.origin].rate})
		} else if v.figure != nil {
			l.window.add(l.split.mixEstimates(l.wait, func(hold time.Duration) Estimate { return Estimate{Fraction: l.lastTick(hold)} }).Fraction)
		}
	}
}

// inForce returns what the loop's reads really wait. A read waits for the longest hold that covers it, which
// can only help a consistency SLA, but may break a latency SLA: then it also names the SLA that asks for it.
func (c *core) inForce(l *loop) (wait time.Duration, by string) {
	wait = c.readHold(l)
	for _, name := range c.overlaps[l.sla.Name] {
		if other := c.loops[l.origin][name]; other != nil && c.readHold(other) > wait {
			wait, by = c.readHold(other), name
		}
	}
	return wait, by
}

func (c *core) readHold(l *loop) time.Duration {
	if s := c.sites[l.origin]; s != nil && l.sla.HoldsWrites() && !c.alone {
		return s.sides[l.sla.Name].ReadHold
	}
	if hold, overridden := c.overrides[l.origin][l.sla.Name]; overridden {
		return hold
	}
	return l.read.hold
}

// holdLegs sets l.held to the measured legs with their writers' holds. It returns the legs whose agents tell of none.
func (l *loop) holdLegs(c *core) (unheld []*leg) {
	if l.held = l.region.measured; !l.sla.HoldsWrites() {
		return nil
	}
	legs := make([]*leg, len(l.held.legs))
	for i, shared := range l.held.legs {
		own := *shared
		legs[i], own.extra = &own, c.sites[own.datacenter].writeHold(l.sla.Name)
		if !c.sites[own.datacenter].holdsWrites(l.sla.Name) {
			unheld = append(unheld, shared)
		}
	}
	l.held = newJoined(l.tuning, pcap.All, legs)
	return unheld
}

func (s *site) holdsWrites(sla string) (told bool) {
	if s != nil {
		_, told = s.sides[sla]
	}
	return told
}

// byLegs is false for local reads under a latency SLA: they are late or not, whatever becomes of the links.
func (l *loop) byLegs() bool { return l.sla.Kind == pcap.Consistency || l.sla.Reads == pcap.Forwarded }

func (l *loop) weigh(last State, unheld []*leg) verdict {
	r := l.region
	switch {
	case l.byLegs() && r.cutsLegs():
		every := Estimate{Fraction: pcap.Fraction{Value: 1}, Lower: 1, Upper: 1}
		return verdict{Infeasible, because("the store cannot reach " + list(r.unreachable)), &every, r.unreachable}
	case l.byLegs() && (r.missesLegs() || len(r.measured.legs) == 0):
		return verdict{state: Unknown, cause: because("nothing is measured for " + list(r.silent) + ": the agent there is down, or has not joined")}
	case len(unheld) > 0:
		return verdict{state: Unknown, cause: because("the agent of " + list(unheld) + " holds no writes for it: it lacks the SLA, or needs an upgrade")}
	case l.sla.Kind == pcap.Latency:
		return l.weighLatency(last)
	}
	v := l.compare(last, l.split.mixEstimates(l.wait, l.stale), "stale")
	if v.state == Met {
		return v
	}
	longest := l.promise().longest
	if best := l.staleOn(r.measured, l.sla.MaxHold); best.Lower > l.sla.Target && r.measured.outOfReach(l.promise()) {
		v.state, v.beyondReach = Infeasible, slices.DeleteFunc(slices.Clone(r.measured.legs), func(leg *leg) bool {
			return leg != r.measured.worst(longest) && leg.alone.stale(longest).Lower <= l.sla.Target
		})
		v.cause = func() string {
			return fmt.Sprintf("even at the max-hold of %v, %s of reads miss a write (%s)", l.sla.MaxHold, percent.Of(best.Value), list(v.beyondReach))
		}
	}
	return v
}

func (l *loop) weighLatency(last State) verdict {
	v := l.compare(last, l.late(l.wait), "late")
	if unheld := l.late(0); unheld.Lower > l.sla.Target {
		v.state, v.cause = Infeasible, because(fmt.Sprintf("even with no hold, %s of reads fail or take over %v", percent.Of(unheld.Value), l.sla.Deadline))
	} else if v.state != Met && l.waitFor != "" {
		v.cause = because(fmt.Sprintf("the SLA %q covers the same reads and holds them longer; %s", l.waitFor, v.cause()))
	}
	return v
}

func (l *loop) compare(last State, figure Estimate, miss string) verdict {
	upper := figure.Upper
	if last == Met {
		upper = min(upper, newEstimate(figure.Fraction, cmp.Or(figure.burstiness, 1)/l.tuning.KeepMet).Upper)
		// What was proven before an improvement still is, while the new samples gather.
		if slices.ContainsFunc(l.region.measured.legs, func(leg *leg) bool { return leg.lag.improved }) {
			upper = min(upper, figure.Value/l.tuning.Aim)
		}
	}
	switch {
	case upper <= l.sla.Target:
		return verdict{state: Met, cause: because(""), figure: &figure}
	case figure.Lower > l.sla.Target:
		return verdict{state: Violated, figure: &figure, cause: func() string {
			return fmt.Sprintf("%s of reads are %s at this hold", percent.Of(figure.Value), miss)
		}}
	}
	return verdict{state: Converging, figure: &figure, cause: func() string {
		return fmt.Sprintf("not proven yet: up to %s may be %s (%s samples)", percent.Of(figure.Upper), miss, strconv.Itoa(int(figure.Samples)))
	}}
}

// gap is how long after a write a read with this hold sets out, in the worst case that the SLA covers.
func (l *loop) gap(hold time.Duration) time.Duration { return l.sla.FreshWithin + hold }

func (l *loop) stale(hold time.Duration) Estimate { return l.staleOn(l.held, hold) }

// staleOn is by the SLA's measure. The probes are the worse workload, so they also bound a hybrid one.
func (l *loop) staleOn(legs *joined, hold time.Duration) Estimate {
	probed := legs.stale(l.gap(hold))
	if l.exposure == nil {
		return probed
	}
	if own := l.exposure.estimate(hold); l.sla.Measure == pcap.Passive || own.Upper <= probed.Upper {
		return own
	}
	return probed
}

func (l *loop) late(hold time.Duration) Estimate {
	left, samples := l.sla.Deadline-hold, l.latency.all.Weight()
	if l.sla.Reads == pcap.Local {
		return newEstimate(pcap.Fraction{Value: l.latency.all.Tail(left), Samples: samples}, l.latency.burstiness)
	}
	for _, leg := range l.region.measured.legs {
		samples = min(samples, leg.durationSamples)
	}
	return newEstimate(pcap.Fraction{Value: l.slower(left), Samples: samples}, 1)
}

// lastTick is the SLA's own share, at the hold, in the last tick alone.
func (l *loop) lastTick(hold time.Duration) pcap.Fraction {
	switch left := l.sla.Deadline - hold; {
	case l.sla.Kind == pcap.Latency && l.sla.Reads == pcap.Forwarded:
		return pcap.Fraction{Value: l.slower(left), Samples: l.latency.latest.Weight()}
	case l.sla.Kind == pcap.Latency:
		return pcap.Fraction{Value: l.latency.latest.Tail(left), Samples: l.latency.latest.Weight()}
	case l.exposure != nil:
		return l.exposure.lastTick(hold)
	case l.sla.HoldsWrites():
		return l.held.lastTick(l.gap(hold))
	}
	return l.region.measured.lastTick(l.gap(hold))
}

func names(legs []*leg) (datacenters []string) {
	for _, l := range legs {
		datacenters = append(datacenters, l.datacenter)
	}
	return datacenters
}

func list(legs []*leg) string { return strings.Join(names(legs), ", ") }
