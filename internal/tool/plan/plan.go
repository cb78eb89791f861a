package plan

import (
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
)

// Plan is what an SLA would cost in each datacenter, for reads that start exactly
// fresh-within after a write.
type Plan struct {
	SLA pcap.SLA
	// Measured is false for a lower bound from round-trip times.
	Measured    bool
	Datacenters []Datacenter
}

// Datacenter compares the ways to read in one datacenter.
type Datacenter struct {
	Name string
	// Hold is what GeoPCAP would apply, and Held what reads then give.
	Hold time.Duration
	Held Outcome
	// Feasible says that the hold keeps the SLA. Where it does not keep a consistency
	// SLA, Needed is the hold that would, or [pcap.Never].
	Feasible bool
	Needed   time.Duration
	// Envelope is the least that stale and late can add up to, in any system.
	Envelope              float64
	LocalOne, Quorum, All Level
	Advice                Advice

	reads heldReads
}

// Outcome is what one way to read gives.
type Outcome struct {
	// Latency is the median, or [pcap.Never].
	Latency time.Duration
	// Stale joins the legs by the SLA's rule, and MeanStale is their mean.
	Stale, MeanStale, Late float64
}

// Advice names the best way to read.
type Advice string

// The advice. With Infeasible, no way keeps the SLA.
const (
	NoHold     Advice = "no-hold"
	Hold       Advice = "hold"
	UseQuorum  Advice = "quorum"
	UseAll     Advice = "all"
	Infeasible Advice = "infeasible"
)

// point is the least difference between two shares that is worth a longer wait.
const point = 0.01

// New plans a valid SLA.
func New(n Network, sla pcap.SLA) Plan {
	p := Plan{SLA: sla, Measured: n.Measured}
	for origin, name := range n.names {
		d := Datacenter{Name: name, reads: n.heldReads(origin, sla)}
		if sla.Kind == pcap.Consistency {
			d.Hold, d.Needed, d.Feasible = d.reads.keepStale()
		} else {
			d.Hold, d.Feasible = d.reads.keepLate()
		}
		d.Held = d.reads.at(d.Hold)
		d.Envelope = pcap.Envelope(compose.Curves(sla.Rule, d.reads.links...), sla.FreshWithin, sla.Deadline)
		// With equal replicas in each, a majority of them needs a majority of the datacenters.
		d.LocalOne, d.Quorum, d.All = n.level(origin, 1, sla), n.level(origin, len(n.names)/2+1, sla), n.level(origin, len(n.names), sla)
		d.Advice = d.advise(sla)
		p.Datacenters = append(p.Datacenters, d)
	}
	return p
}

func (d Datacenter) advise(sla pcap.SLA) Advice {
	switch {
	case d.isFineUnheld(sla):
		return NoHold
	case d.prefers(d.Quorum, sla):
		return UseQuorum
	case d.prefers(d.All, sla):
		return UseAll
	case d.Feasible && d.Hold == 0:
		return NoHold
	case d.Feasible:
		return Hold
	}
	return Infeasible
}

// isFineUnheld is false where a latency SLA has no hold only because none would help in time.
func (d Datacenter) isFineUnheld(sla pcap.SLA) bool {
	return d.Feasible && d.Hold == 0 && (sla.Kind == pcap.Consistency || d.Held.MeanStale <= point)
}

// prefers reports whether a level keeps the SLA, and does as well as the hold otherwise.
func (d Datacenter) prefers(level Level, sla pcap.SLA) bool {
	// Nobody should run a proxy to save less than this.
	const worthAProxy = 2 * time.Millisecond
	promised, other := level.Stale, level.Racing.Late
	heldOther := d.Held.Late
	if sla.Kind == pcap.Latency {
		promised, other, heldOther = level.Racing.Late, level.MeanStale, d.Held.MeanStale
	}
	asGood := other <= heldOther+point && level.Latency <= d.Held.Latency+worthAProxy
	return promised <= sla.Target && level.Latency != pcap.Never && (!d.Feasible || other < heldOther-point || asGood)
}
