package catchup

import (
	"maps"
	"slices"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// Picture is all that one agent knows beyond its probes.
type Picture struct {
	Here, ProbeKeyspace string
	// Agents are the datacenters that have one, this one included.
	Agents []string
	// Standings has one for each of them, unless the store carries no canaries.
	Standings []Standing
	// Layout is nil until the store has told it.
	Layout *Layout
	// LayoutErr is why there is no recent one.
	LayoutErr error
	// Pinging are the other datacenters whose pings arrive, and Blocked those whose agents run although none do.
	Pinging, Blocked []string
}

// BlockedCause is the cause for a datacenter in [Picture.Blocked].
func BlockedCause(from string) string {
	return "the agent in " + from + " runs, but its pings do not arrive: let UDP through, both ways, between the agents' gossip ports"
}

// Caveats says which SLAs cannot be met, whatever the probes show. Of two with one state, the later counts.
func (p Picture) Caveats(slas []pcap.SLA) (caveats []control.Caveat) {
	slas = slices.DeleteFunc(slices.Clone(slas), func(sla pcap.SLA) bool { return sla.Kind != pcap.Consistency })
	// One caveat does for all SLAs where it can, since a report has room for few.
	add := func(c control.Caveat, concerns func(pcap.SLA) bool) {
		var named []control.Caveat
		spared := false
		for _, sla := range slas {
			if c.From != "" && !sla.AppliesIn(c.From) {
				continue
			}
			if !concerns(sla) {
				spared = true
				continue
			}
			named = append(named, control.Caveat{SLA: sla.Name, From: c.From, State: c.State, Cause: c.Cause})
		}
		if !spared && len(named) > 1 {
			named = []control.Caveat{c}
		}
		caveats = append(caveats, named...)
	}
	for _, s := range p.Standings {
		c := control.Caveat{From: s.From, State: control.Violated}
		if !s.State.Lacking() {
			// Without pings the loop knows that itself, and says more exactly why.
			if c.State = control.Unknown; s.State == CaughtUp || s.From != p.Here && !slices.Contains(p.Pinging, s.From) {
				continue
			}
		}
		c.Cause = s.Cause(p.ProbeKeyspace)
		add(c, func(sla pcap.SLA) bool { return p.breaks(s, sla) })
	}
	if p.LayoutErr != nil {
		cause := "its agent cannot read the schema, so the tables may be replicated unlike the probes: " + p.LayoutErr.Error()
		add(control.Caveat{State: control.Unknown, Cause: cause}, func(pcap.SLA) bool { return true })
	} else if p.Layout != nil {
		doubts, causes := map[string]string{}, map[string]bool{}
		for _, sla := range slas {
			if doubt := p.Layout.Doubt(sla, p.Here, p.Agents, p.ProbeKeyspace); doubt != "" {
				doubts[sla.Name], causes[doubt] = doubt, true
			}
		}
		for _, cause := range slices.Sorted(maps.Keys(causes)) {
			add(control.Caveat{State: control.Unknown, Cause: cause}, func(sla pcap.SLA) bool { return doubts[sla.Name] == cause })
		}
	}
	for _, from := range p.Blocked {
		add(control.Caveat{From: from, State: control.Unknown, Cause: BlockedCause(from)}, func(sla pcap.SLA) bool { return sla.Rule == pcap.All })
	}
	return caveats
}

// hurts reports whether the SLA's reads may lack writes from there that they should have.
func (s Standing) hurts(sla pcap.SLA) bool {
	return s.State != CaughtUp && sla.AppliesIn(s.From) && (s.Through.IsZero() || s.Behind > sla.FreshWithin)
}

// breaks leaves out forwarded reads, which ask the other datacenters, and a rule that another leg still keeps.
func (p Picture) breaks(s Standing, sla pcap.SLA) bool {
	keeps := func(other Standing) bool { return sla.AppliesIn(other.From) && !other.hurts(sla) }
	return sla.Reads == pcap.Local && s.hurts(sla) && (sla.Rule == pcap.All || !slices.ContainsFunc(p.Standings, keeps))
}

// Lacks reports whether rows that the SLA promises are known to be missing here.
func (p Picture) Lacks(sla pcap.SLA) bool {
	return slices.ContainsFunc(p.Standings, func(s Standing) bool { return s.State.Lacking() && p.breaks(s, sla) })
}

// Fresh reports whether this datacenter should take the SLA's traffic; the zero SLA stands for all. One that still hears
// from most datacenters is not blamed for those that are silent, or the loss of one region would take all out of service.
func (p Picture) Fresh(sla pcap.SLA) bool {
	if sla.Name != "" && p.Layout != nil && len(p.Layout.Unwatched(sla, p.Here, p.Agents)) > 0 {
		return false
	}
	heard, silent := 0, 0
	for _, s := range p.Standings {
		switch {
		case !sla.AppliesIn(s.From):
		case !s.hurts(sla):
			heard++
		case s.State == Silent && s.From != p.Here:
			silent++
		default:
			return false
		}
	}
	return heard > silent
}
