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
	core
	checkpoint map[string]Holds
}

// NewGeo returns a loop with no SLAs.
func NewGeo() *Geo {
	g := &Geo{}
	g.init(false)
	return g
}

// Tick moves every hold.
func (g *Geo) Tick(now time.Time) {
	curves := g.estimate(now)
	g.compose()
	g.place(curves)
	g.drive()
	g.judge(now)
}

// Resume makes the next Configure start every loop afresh from these read holds, by
// datacenter, or from the holds that its agent says it applies.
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
	g.configure(slas, datacenters, slices.Compact(origins), func(origin, sla string) Sides {
		if s := g.sites[origin]; s.holdsWrites(sla) {
			return s.sides[sla]
		}
		if hold, ok := g.overrides[origin][sla]; ok {
			return Sides{ReadHold: hold}
		}
		return Sides{ReadHold: g.checkpoint[origin][sla]}
	})
	g.checkpoint = nil
}

// Override notes the read holds that an agent applies in place of the federator's.
func (g *Geo) Override(datacenter string, holds Holds) {
	s := g.sites[datacenter]
	if s == nil {
		return
	}
	g.overrides[datacenter] = maps.Clone(holds)
	for name, hold := range holds {
		// An agent that was on its own knows better than a loop that was blind.
		if l := g.loops[datacenter][name]; l != nil && l.region.blind != "" {
			l.read.hold, l.write.hold = min(hold, l.sla.MaxHold), min(s.writeHold(name), l.sla.MaxHold)
		}
	}
}

// Forget drops all that a datacenter has reported.
func (g *Geo) Forget(datacenter string) {
	delete(g.sites, datacenter)
	delete(g.overrides, datacenter)
}

// Orders returns what to send to a datacenter. They leave out the SLAs for which the
// federator sees nothing there: the agent's own loop may see more.
func (g *Geo) Orders(datacenter string) Orders {
	orders := g.orders(datacenter, func(l *loop) bool { return l.region.blind == "" })
	for _, sla := range g.slas {
		for i := 0; sla.Reads == pcap.Forwarded && i < len(g.datacenters); i++ {
			if l := g.loops[g.datacenters[i]][sla.Name]; l != nil {
				orders.Aims = l.appendAims(orders.Aims, datacenter)
			}
		}
	}
	orders.Aims = orders.Aims.condensed()
	return orders
}

// Delays returns the read holds of a datacenter's orders.
func (g *Geo) Delays(datacenter string) Holds {
	return g.orders(datacenter, func(l *loop) bool { return l.region.blind == "" }).Delays
}
