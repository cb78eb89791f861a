// Package sim runs the production control loops and prober on virtual
// time, against a simulated store and network. A run depends only on its scenario
// and its seed. The truth is counted from simulated operations, and owes nothing
// to the controller's estimates.
package sim

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// origin is the datacenter whose reads are judged. The federator runs there.
const origin = 0

// Scenario is one SLA, and the conditions under which it is to be kept.
type Scenario struct {
	Description string
	Duration    time.Duration
	// Datacenters has the origin first.
	Datacenters []string
	SLA         pcap.SLA
	// ProbeRate and PingRate are per second, for each agent and each link.
	ProbeRate, PingRate int
	TrustClocks         bool
	// ReadShare of each datacenter's requests are reads. It decides where the wait is cheapest.
	ReadShare float64
	// PaperTrip, if not zero, selects the paper's geo model with this t_p: the
	// origin holds no replica, and the way back to it takes no time.
	PaperTrip time.Duration
	// Phases are in order, and the first starts at zero.
	Phases []Phase
	// Sweep, if set, asks for curves of a workload in place of a time line.
	Sweep *Sweep
}

// Phase is a period with one set of conditions.
type Phase struct {
	At time.Duration
	// Over is how long the links take to get there from the phase before.
	Over time.Duration
	Conditions
}

// Conditions are the state of the world. Datacenters are numbered as the scenario lists them.
type Conditions struct {
	// Links are indexed by sender, then by receiver.
	Links  [][]Link
	Store  Store
	Clocks []Clock
	// Reports is the path from each agent to the federator. Its loss applies to orders too.
	Reports Link
	// Workload has no rate unless the scenario has one.
	Workload Workload
}

// Link is one direction between two datacenters. One that loses everything is a partition.
type Link struct {
	Delay Delay
	Loss  float64
	// Replication delays writes further, unseen by pings.
	Replication Delay
	// Trace delays writes further still: one entry for each traceStep, over and over.
	Trace []time.Duration
	// Dropped is the share of writes that never arrive, unseen by pings.
	Dropped float64
}

// Clock is the error of one datacenter's clock.
type Clock struct {
	// Offset is that of the wall clock. A change is a step, which the monotonic clock does not make.
	Offset time.Duration
	// Drift is in seconds a second, for both clocks.
	Drift float64
}

func (c Conditions) clone() Conditions {
	c.Links, c.Clocks = slices.Clone(c.Links), slices.Clone(c.Clocks)
	for from := range c.Links {
		c.Links[from] = slices.Clone(c.Links[from])
	}
	return c
}

// phaseAt returns the index of the phase in force, and whether its ramp is still under way.
func (s *Scenario) phaseAt(t time.Duration) (phase int, ramping bool) {
	for phase+1 < len(s.Phases) && s.Phases[phase+1].At <= t {
		phase++
	}
	return phase, t < s.Phases[phase].At+s.Phases[phase].Over
}

// phaseEnd is when the next phase starts, or the scenario ends.
func (s *Scenario) phaseEnd(phase int) time.Duration {
	if phase+1 < len(s.Phases) {
		return s.Phases[phase+1].At
	}
	return s.Duration
}

func (s *Scenario) conditionsAt(t time.Duration) *Conditions {
	index, ramping := s.phaseAt(t)
	phase := &s.Phases[index]
	if !ramping {
		return &phase.Conditions
	}
	c, progress := phase.clone(), float64(t-phase.At)/float64(phase.Over)
	for from, links := range s.Phases[index-1].Links {
		for to, before := range links {
			after := &c.Links[from][to]
			after.Delay = before.Delay.toward(after.Delay, progress)
			after.Replication = before.Replication.toward(after.Replication, progress)
			after.Loss = before.Loss + progress*(after.Loss-before.Loss)
		}
	}
	return &c
}

// traceStep is the time between probe writes at the default rate.
const traceStep = 20 * time.Millisecond

func (l Link) traced(t time.Duration) time.Duration {
	if len(l.Trace) == 0 {
		return 0
	}
	return l.Trace[int(t/traceStep)%len(l.Trace)]
}

// period is the time after which pauses and traces have all come round.
func (c *Conditions) period() time.Duration {
	period := c.Store.PauseEvery
	for _, links := range c.Links {
		for _, link := range links {
			period = max(period, time.Duration(len(link.Trace))*traceStep)
		}
	}
	return period
}
