package control

import (
	"maps"
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Geo is the federator's loop, for every SLA and origin. Every federator
// observes, so that a new leader starts with the evidence; only the leader ticks.
// It is not safe for concurrent use.
type Geo struct {
	keeper
	overrides  map[string]Holds
	checkpoint map[string]Holds
}

// NewGeo returns a loop with no SLAs.
func NewGeo() *Geo {
	return &Geo{keeper: newKeeper(), overrides: map[string]Holds{}}
}

// Resume makes the next Configure start every loop afresh from these holds, by
// datacenter, or from the hold that its agent says it applies.
func (g *Geo) Resume(checkpoint map[string]Holds) {
	g.checkpoint = checkpoint
	clear(g.loops)
}

// Configure sets the SLAs, and the datacenters that have joined.
func (g *Geo) Configure(slas []pcap.SLA, datacenters []string) {
	origins := slices.Clone(datacenters)
	for _, sla := range slas {
		origins = append(origins, sla.Datacenters...)
	}
	slices.Sort(origins)
	g.configure(slas, datacenters, slices.Compact(origins), func(origin, sla string) time.Duration {
		if hold, ok := g.overrides[origin][sla]; ok {
			return hold
		}
		return g.checkpoint[origin][sla]
	})
	g.checkpoint = nil
}

// Override notes the holds that an agent applies in place of a geo-delay.
func (g *Geo) Override(datacenter string, holds Holds) {
	if g.sites[datacenter] == nil {
		return
	}
	g.overrides[datacenter] = maps.Clone(holds)
	for name, hold := range holds {
		// An agent that was on its own knows better than a loop that was blind.
		if l := g.loops[datacenter].byName[name]; l != nil && l.view.blind != "" {
			l.hold = min(hold, l.sla.MaxHold)
		}
	}
}

// Forget drops all that a datacenter has reported.
func (g *Geo) Forget(datacenter string) {
	delete(g.sites, datacenter)
	delete(g.overrides, datacenter)
}

// Tick moves every geo-delay.
func (g *Geo) Tick(now time.Time) {
	g.solve(g.viewer(now, false), g.overrides)
	for _, loops := range g.loops {
		for _, l := range loops.sorted {
			l.steer()
		}
	}
}

// Delays returns a datacenter's geo-delays. It leaves out the SLAs for which the
// federator sees nothing there: the agent's own loop may see more.
func (g *Geo) Delays(datacenter string) Holds {
	delays := g.holds(datacenter)
	for _, l := range g.loops[datacenter].sorted {
		if l.view.blind != "" {
			delete(delays, l.sla.Name)
		}
	}
	return delays
}

// Orders returns what to send to a datacenter.
func (g *Geo) Orders(datacenter string) Orders {
	var aims Aims
	for _, origin := range slices.Sorted(maps.Keys(g.loops)) {
		for _, l := range g.loops[origin].forwarded {
			aims = l.appendAims(aims, datacenter)
		}
	}
	return Orders{Delays: g.Delays(datacenter), Splits: g.splits(datacenter), Aims: aims.condensed()}
}

// Outcomes judges the last tick, by SLA and then by datacenter.
func (g *Geo) Outcomes() []Outcome { return g.outcomes(g.overrides, (*loop).outcome) }

// Summaries are the outcomes without Legs and WorstLeg, and far cheaper.
func (g *Geo) Summaries() []Outcome { return g.outcomes(g.overrides, (*loop).summary) }
