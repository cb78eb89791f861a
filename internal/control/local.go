package control

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Local is an agent's loop. While an SLA has a live geo-delay, that is its hold
// and the loop only guards its own datacenter. Otherwise the loop carries on from
// the last hold, by the federator's rules. It is not safe for concurrent use.
type Local struct {
	keeper
	datacenter string
	orders     map[string]order
	asked      Aims
	askedAt    time.Time
	survey     Aims
}

type order struct {
	delay time.Duration
	at    time.Time
}

// NewLocal returns the loop of one datacenter, with no SLAs.
func NewLocal(datacenter string) *Local {
	l := &Local{keeper: newKeeper(), datacenter: datacenter, orders: map[string]order{}}
	l.survey = l.viewer(time.Time{}, true).survey(datacenter)
	return l
}

// Configure sets the SLAs and the known datacenters. An SLA that is new to the
// loop starts from its hold in saved, if it has one.
func (l *Local) Configure(slas []pcap.SLA, datacenters []string, saved Holds) {
	if !slices.Contains(datacenters, l.datacenter) {
		datacenters = append(slices.Clone(datacenters[:min(len(datacenters), MaxDatacenters-1)]), l.datacenter)
	}
	l.configure(slas, datacenters, []string{l.datacenter}, func(_, sla string) time.Duration { return saved[sla] })
	for name := range l.orders {
		if l.loops[l.datacenter].byName[name] == nil {
			delete(l.orders, name)
		}
	}
}

// Order applies the federator's geo-delays at once, and takes its aims.
func (l *Local) Order(now time.Time, orders Orders) {
	l.asked, l.askedAt = orders.Aims, now
	for name, delay := range orders.Delays {
		if loop := l.loops[l.datacenter].byName[name]; loop != nil {
			delay = min(max(delay, 0), loop.sla.MaxHold)
			l.orders[name] = order{delay, now}
			loop.hold, loop.split = loop.healing.limit(loop.view, loop.hold, loop.guard(delay)), orders.Splits[name]
		}
	}
}

// Tick moves every hold.
func (l *Local) Tick(now time.Time) {
	vr := l.viewer(now, true)
	l.solve(vr, nil)
	l.survey = vr.survey(l.datacenter)
	if now.Sub(l.askedAt) >= OrderLifetime {
		l.asked = nil
	}
	for name, loop := range l.loops[l.datacenter].byName {
		last := loop.hold
		if o, ok := l.orders[name]; ok && now.Sub(o.at) < OrderLifetime {
			loop.hold = loop.guard(min(o.delay, loop.sla.MaxHold))
		} else {
			delete(l.orders, name)
			loop.steer()
		}
		// Only the agent is sure to have seen a cut: the federator may have been on its other side.
		loop.hold = loop.healing.limit(loop.view, last, loop.hold)
	}
}

// Holds returns what the reads of each SLA wait.
func (l *Local) Holds() Holds { return l.holds(l.datacenter) }

// Splits returns the shares of reads that wait less than their SLA's hold.
func (l *Local) Splits() Splits { return l.splits(l.datacenter) }

// Overrides returns the holds that are not a live geo-delay.
func (l *Local) Overrides() Holds {
	holds := l.Holds()
	for name, o := range l.orders {
		if holds[name] == o.delay {
			delete(holds, name)
		}
	}
	return holds
}

// Aims returns where the agent's probe reads should go.
func (l *Local) Aims() Aims {
	var aims Aims
	for _, loop := range l.loops[l.datacenter].sorted {
		if _, ordered := l.orders[loop.sla.Name]; loop.sla.Reads == pcap.Local || !ordered {
			aims = loop.appendAims(aims, l.datacenter)
		}
	}
	return slices.Concat(l.survey.scaled(surveyShare), append(aims, l.asked...).scaled(1-surveyShare)).condensed()
}

// NeedsVisibility reports whether an SLA counts from acknowledgements.
func (l *Local) NeedsVisibility() bool {
	return slices.ContainsFunc(l.slas, func(sla pcap.SLA) bool { return sla.Metric == pcap.Visibility })
}

// Outcomes judges the last tick, by SLA.
func (l *Local) Outcomes() []Outcome { return l.outcomes(nil, (*loop).outcome) }

// Summaries are the outcomes without Legs and WorstLeg, and far cheaper.
func (l *Local) Summaries() []Outcome { return l.outcomes(nil, (*loop).summary) }
