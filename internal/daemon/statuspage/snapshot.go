package statuspage

import (
	"crypto/rand"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// snapshot is the part of a status that the page shows. It does not change once it is accepted.
type snapshot struct {
	ID     string `json:"id"`
	Leader string `json:"leader"`
	Paused bool   `json:"paused"`
	// Trouble says why the leader's could not be had.
	Trouble    string      `json:"trouble,omitempty"`
	SLAs       []slaStatus `json:"slas"`
	Agents     []member    `json:"agents,omitempty"`
	Federators []member    `json:"federators,omitempty"`
	Paths      []path      `json:"paths,omitempty"`
}

type slaStatus struct {
	Name        string     `json:"name"`
	State       string     `json:"state"`
	Promise     promise    `json:"promise"`
	Datacenters []standing `json:"datacenters"`
}

// What a promise bounds.
const (
	boundsStale = "stale"
	boundsLate  = "late"
)

type promise struct {
	Bounds        string      `json:"bounds"`
	Target        float64     `json:"target"`
	FreshWithinMs float64     `json:"fresh_within_ms"`
	DeadlineMs    float64     `json:"deadline_ms"`
	MaxHoldMs     float64     `json:"max_hold_ms"`
	WindowMs      float64     `json:"window_ms"`
	HoldOn        pcap.HoldOn `json:"hold_on,omitempty"`
	Tables        []string    `json:"tables,omitempty"`
	Datacenters   []string    `json:"datacenters,omitempty"`
}

// standing is one SLA in one datacenter.
type standing struct {
	Name        string  `json:"name"`
	State       string  `json:"state"`
	Cause       string  `json:"cause,omitempty"`
	HoldMs      float64 `json:"hold_ms"`
	WriteHoldMs float64 `json:"write_hold_ms,omitempty"`
	// MostlyLate is set where the SLA is met by a hold that makes most reads late.
	MostlyLate bool `json:"mostly_late,omitempty"`
	// NotEnforced says why, where writes wait.
	NotEnforced string   `json:"not_enforced,omitempty"`
	LastWindow  *float64 `json:"last_window,omitempty"`
	Enforced    bool     `json:"enforced,omitempty"`
	ModelOnly   bool     `json:"model_only,omitempty"`
	Nearest     *promise `json:"nearest,omitempty"`
	// Fallback says why probes stand in for the application's traffic.
	Fallback string `json:"fallback,omitempty"`
	// Level is that to which reads are raised, and Repair the share of them that is repeated.
	Level  string  `json:"level,omitempty"`
	Repair float64 `json:"repair,omitempty"`
}

type member struct {
	Name    string `json:"name"`
	Alive   bool   `json:"alive"`
	Problem string `json:"problem,omitempty"`
}

type path struct {
	From      string `json:"from"`
	To        string `json:"to"`
	Condition string `json:"condition"`
	Lag       *delay `json:"lag,omitempty"`
	Link      *delay `json:"link,omitempty"`
	// Troubles say how far the reader is behind, and whether pings are blocked.
	Troubles []string `json:"troubles,omitempty"`
}

// delay has null for a quantile that lies in the share which never arrives.
type delay struct {
	MedianMs *float64 `json:"median_ms"`
	P99Ms    *float64 `json:"p99_ms"`
}

// interval is how long a snapshot stands. It grows with the size, which bounds
// the leader's work, the traffic between federators and the history's memory alike.
func (s *snapshot) interval() time.Duration {
	const (
		readingsPerSecond = 2000
		// rowCost is what a row of the history takes beside its readings, in readings.
		rowCost = 8
	)
	size := 0
	for _, sla := range s.SLAs {
		size += rowCost + len(sla.Datacenters)
	}
	return time.Duration(1+size/readingsPerSecond) * time.Second
}

func newSnapshot(status *geopcapv1.GetStatusResponse) *snapshot {
	s := &snapshot{ID: rand.Text(), Leader: status.GetLeader(), Paused: status.GetPaused()}
	outdated := wire.CannotHoldWrites(status.GetAgents())
	for _, sla := range status.GetSlas() {
		standings := make([]standing, len(sla.GetDatacenters()))
		for i, dc := range sla.GetDatacenters() {
			standings[i] = newStanding(sla.GetSla(), dc, outdated[dc.GetName()])
		}
		s.SLAs = append(s.SLAs, slaStatus{sla.GetName(), sla.GetState(), newPromise(sla.GetSla()), standings})
	}
	for _, agent := range status.GetAgents() {
		s.Agents = append(s.Agents, member{agent.GetDatacenter(), agent.GetReporting(), agent.GetProblem()})
	}
	for _, federator := range status.GetFederators() {
		s.Federators = append(s.Federators, member{Name: federator.GetId(), Alive: federator.GetAlive()})
	}
	for _, p := range status.GetPaths() {
		s.Paths = append(s.Paths, path{p.GetFrom(), p.GetTo(), p.GetCondition(), newDelay(p.GetLag()), newDelay(p.GetLink()), troubles(p)})
	}
	return s
}

func newStanding(sla *geopcapv1.SLA, dc *geopcapv1.DatacenterStatus, outdated []string) standing {
	s := standing{
		Name: dc.GetName(), State: dc.GetState(), Cause: dc.GetCause(), HoldMs: dc.GetHoldMs(),
		Enforced: dc.GetEnforced(), ModelOnly: dc.GetModelOnly(), Fallback: dc.GetSampling().GetFallback(),
		Level: dc.GetKnobs().GetLevel(), Repair: dc.GetKnobs().GetRepairRate(),
		WriteHoldMs: dc.GetWriteHoldMs(), MostlyLate: wire.MostlyLate(sla, dc),
	}
	if !dc.GetEnforced() && wire.WritesWait(sla, dc) {
		s.NotEnforced = wire.WhyNotEnforced(sla, dc, outdated)
	}
	// While nothing is measured, the window only repeats what it knew before.
	if window := dc.GetLastWindow(); window != nil && dc.GetState() != string(control.Unknown) {
		s.LastWindow = new(window.GetValue())
	}
	if dc.GetNearest() != nil {
		s.Nearest = new(newPromise(dc.GetNearest()))
	}
	return s
}

func newPromise(sla *geopcapv1.SLA) promise {
	p := promise{
		Bounds: boundsStale, Target: sla.GetStale(), FreshWithinMs: sla.GetFreshWithinMs(), DeadlineMs: sla.GetDeadlineMs(),
		MaxHoldMs: sla.GetMaxHoldMs(), WindowMs: sla.GetWindowMs(), Tables: sla.GetTables(), Datacenters: sla.GetDatacenters(),
		HoldOn: wire.HoldOn(sla),
	}
	if sla.GetLate() > 0 {
		p.Bounds, p.Target = boundsLate, sla.GetLate()
	}
	return p
}

func newDelay(d *geopcapv1.Durations) *delay {
	if d == nil {
		return nil
	}
	return &delay{d.MedianMs, d.P99Ms}
}

func troubles(p *geopcapv1.PathMeasurement) []string {
	return slices.DeleteFunc([]string{p.GetCatchUp().GetCause(), p.GetPingProblem()}, func(text string) bool { return text == "" })
}
