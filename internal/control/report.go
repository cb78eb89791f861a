package control

import (
	"time"

	"github.com/geopcap/geopcap/pcap"
)

const (
	// Tick is how often a loop runs.
	Tick = time.Second
	// ReportInterval is a fraction of a tick, so that a pause of the store and a
	// lasting change look different within one.
	ReportInterval = Tick / 4
	// OrderLifetime is how long a geo-delay outlasts its federator.
	OrderLifetime = 10 * time.Second
	// Silence is the age from which a measurement no longer speaks for the present.
	Silence = 3 * time.Second
	// MaxSides is the most SLAs that hold writes in one datacenter.
	MaxSides = 2048
	// measuredSpan is the past that is kept with no SLA.
	measuredSpan = time.Minute
)

// Report is what one agent measured in one ReportInterval.
type Report struct {
	Datacenter string
	// Latency of the probe reads; a failed one took pcap.Never.
	Latency pcap.Distribution
	// Legs are keyed by the datacenter whose writes were raced, the agent's own included.
	Legs map[string]LegReport
	// CutOff is set while a peer is silent and the store cannot reach every datacenter either.
	CutOff bool
	// Problem says what keeps the agent from measuring.
	Problem string
	// Traffic is keyed by the SLAs that measure the application's own.
	Traffic map[string]Traffic
	// Caveats are all that hold now, not only the new ones.
	Caveats []Caveat
	// Sides is keyed by the SLAs that hold writes. A report may have only some of them.
	Sides map[string]Sides
}

// Sides are the holds that are in force for an SLA in one datacenter, and the covered requests a second that they delay.
type Sides struct {
	ReadHold, WriteHold time.Duration
	ReadRate, WriteRate float64
}

// For returns what another datacenter's agent needs of a report to hold its writes with no federator.
func (r Report) For(writer string) Report {
	part := Report{Datacenter: r.Datacenter, Legs: map[string]LegReport{}, Sides: r.Sides}
	for _, from := range []string{writer, r.Datacenter} {
		part.Legs[from] = LegReport{Visibility: r.Legs[from].Visibility, Link: r.Legs[from].Link}
	}
	return part
}

// Caveat is something that an agent knows and fresh probes cannot show, such as writes that
// are still missing after a cut. While it holds, a consistency SLA there is no better than its State.
type Caveat struct {
	// SLA is empty for every SLA.
	SLA string
	// From is the datacenter whose writes it is about. An SLA whose datacenters leave that out
	// is not concerned. It is empty for a caveat about no one datacenter.
	From string
	// State is Unknown or Violated.
	State State
	// Cause says what is wrong, and what to do.
	Cause string
}

// concerns reports whether the caveat bears on an SLA.
func (c Caveat) concerns(sla *pcap.SLA) bool {
	return sla.Kind == pcap.Consistency && (c.SLA == "" || c.SLA == sla.Name) && (c.From == "" || sla.AppliesIn(c.From))
}

// LegReport is about the path from one datacenter to the reporting one.
type LegReport struct {
	// Freshness has its gaps counted from each write's start.
	Freshness pcap.Races
	// Visibility has them counted from its acknowledgement. It is empty unless an SLA uses it.
	Visibility pcap.Races
	// Link is the one-way delay of pings; a lost one took pcap.Never.
	Link pcap.Distribution
	// Clock is nil until pings have gone both ways.
	Clock *Clock
}

// Clock compares the wall clocks at the ends of a path. The loops do not use it.
type Clock struct {
	// Offset is the writer's clock less the reader's, give or take Uncertainty.
	Offset, Uncertainty time.Duration
	// Trusted is set where lag and link are not corrected by the offset.
	Trusted bool
}
