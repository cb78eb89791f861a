package plan

import (
	"cmp"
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
	// ReadShare is the share of requests that are reads.
	ReadShare float64
	// Recommended is empty where there are no choices, or none is usable.
	Recommended Way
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
	// WriteHold is what the reply to a write would wait, if writes are held.
	WriteHold time.Duration
	// Choices is empty for an SLA that held writes could not keep.
	Choices []Choice

	reads, writes                 heldReads
	readsFeasible, writesFeasible bool
	writesNeed                    time.Duration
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
	HoldWrites Advice = "hold-writes"
	UseQuorum  Advice = "quorum"
	UseAll     Advice = "all"
	Infeasible Advice = "infeasible"
)

// point is the least difference between two shares that is worth a longer wait.
const point = 0.01

// most is the share of late reads past which a hold is no answer.
const most = 0.5

// New plans a valid SLA, for traffic of which a share is reads.
func New(n Network, sla pcap.SLA, readShare float64) Plan {
	p := Plan{SLA: sla, Measured: n.Measured, ReadShare: readShare}
	sla.Deadline = cmp.Or(sla.Deadline, longest)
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
		if hasChoices(sla) {
			d.readsFeasible, d.writes = d.Feasible, n.heldWrites(origin, sla)
			d.WriteHold, d.writesNeed, d.writesFeasible = d.writes.keepStale()
			d.Choices = d.choices(readShare)
		}
		p.Datacenters = append(p.Datacenters, d)
	}
	if hasChoices(sla) {
		p.Recommended = p.recommend()
	}
	writesDo := hasChoices(sla) && p.overall(HeldWrites).usable
	for i, d := range p.Datacenters {
		p.Datacenters[i].Advice = d.advise(sla, writesDo)
	}
	if sla.HoldsWrites() {
		p.place()
	}
	return p
}

func (d Datacenter) advise(sla pcap.SLA, writesDo bool) Advice {
	switch {
	case d.isFineUnheld(sla):
		return NoHold
	case d.prefers(d.Quorum, sla):
		return UseQuorum
	case d.prefers(d.All, sla):
		return UseAll
	case d.Feasible && d.Hold == 0:
		return NoHold
	case d.Feasible && !d.isMostlyLate(sla):
		return Hold
	case writesDo:
		return HoldWrites
	}
	return Infeasible
}

func (d Datacenter) isMostlyLate(sla pcap.SLA) bool {
	return sla.Kind == pcap.Consistency && d.Hold > 0 && d.Held.Late > most
}

// isFineUnheld is false where a latency SLA has no hold only because none would help in time.
func (d Datacenter) isFineUnheld(sla pcap.SLA) bool {
	return d.Feasible && d.Hold == 0 && (sla.Kind == pcap.Consistency || d.Held.MeanStale <= point)
}

// prefers reports whether a level keeps the SLA, and does as well as the hold otherwise.
func (d Datacenter) prefers(level Level, sla pcap.SLA) bool {
	promised, other := level.Stale, level.Racing.Late
	heldOther := d.Held.Late
	if sla.Kind == pcap.Latency {
		promised, other, heldOther = level.Racing.Late, level.MeanStale, d.Held.MeanStale
	}
	if sla.Kind == pcap.Consistency && level.Late > most {
		return false
	}
	asGood := other <= heldOther+point && level.Latency <= d.Held.Latency+worthAProxy
	return promised <= sla.Target && level.Latency != pcap.Never && (!d.Feasible || other < heldOther-point || asGood)
}
