package dcagent

import (
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/internal/control/knobs"
	"github.com/geopcap/geopcap/internal/control/probing"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// holdControl joins the local loop to the federator's orders and the proxies. It is
// safe for concurrent use; reads consult only a table, and never wait for it.
type holdControl struct {
	datacenter, probeKeyspace string
	own                       []pcap.SLA
	hub                       *holdfeed.Hub
	logger                    *slog.Logger

	mu    sync.Mutex
	local *control.Local
	knobs *knobs.Loop
	// federation is what the federator last said; slas adds the agent's own.
	federation federation
	slas       []pcap.SLA
	leader     string
	// joined are the datacenters in the leader's last assignment.
	joined     []string
	lastPaused time.Time
	orderedAt  time.Time
	// firstHeard is when this run first had orders, obeyed or not.
	firstHeard time.Time
	outdated   streak // of orders from an earlier term
	refused    streak // of refusals in favour of another agent
	refusal    string
	problem    string
	misfits    misfits
	picture    catchup.Picture
	duty       duty
	usage      map[string]*usage // by SLA
	lateNodes  []string
}

// federation is replaced, never changed in place.
type federation struct {
	clusterID   string
	term        uint64
	slas        []pcap.SLA
	datacenters []string
	paused      bool
}

// streak is a run of events with no silence between them.
type streak struct {
	first, last time.Time
}

// extend adds an event, and returns the length of the run.
func (s *streak) extend(now time.Time) time.Duration {
	if now.Sub(s.last) >= control.Silence {
		s.first = now
	}
	s.last = now
	return now.Sub(s.first)
}

// orders are one decoded message from a federator.
type orders struct {
	federation
	leader string
	control.Orders
	// reassigned is set when the SLAs or datacenters differ from the stream's last.
	reassigned bool
}

func newHoldControl(config Config, saved memory) *holdControl {
	h := &holdControl{
		datacenter: config.Datacenter, probeKeyspace: config.ProbeKeyspace, own: config.SLAs,
		hub: holdfeed.NewHub(), logger: config.Logger,
		local: control.NewLocal(config.Datacenter), knobs: knobs.NewLoop(config.Datacenter),
		federation: saved.federation, problem: "starting",
		misfits: misfits{store: config.Store},
	}
	h.hub.Datacenter = config.Datacenter
	if saved.federation.paused {
		h.logger.Warn("still paused: nothing is held")
	}
	h.duty.informed = saved.knowsHolds()
	h.configure(control.Orders{Delays: saved.holds, WriteHolds: saved.writeHolds})
	h.publish()
	return h
}

func (h *holdControl) observe(now time.Time, report control.Report) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.problem = report.Problem
	h.local.Observe(now, report)
}

// tick runs the local loop. Peers are the live agents whose probes work, which count
// as joined even without a federator. Only a federator can make it forget one.
func (h *holdControl) tick(now time.Time, peers []string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	kept := h.federation.datacenters
	if h.leader != "" {
		kept = h.joined
	}
	known := slices.Concat(kept, peers, []string{h.datacenter})
	slices.Sort(known)
	if known = slices.Compact(known); !slices.Equal(known, h.federation.datacenters) && len(known) <= control.MaxDatacenters {
		h.federation.datacenters = known
		h.configure(control.Orders{})
	}
	if h.leader != "" && now.Sub(h.orderedAt) >= control.OrderLifetime {
		h.logger.Warn("no orders from a federator; the local loop keeps the SLAs", "last_leader", h.leader)
		h.leader = ""
	}
	if h.federation.paused {
		h.lastPaused = now
	}
	h.duty.noteTick(len(h.own) > 0 && h.problem == "")
	h.countUsage()
	h.local.Tick(now)
	h.tickKnobs(now)
	h.publish()
}

// obey applies orders, and reports whether it did: those of a deposed leader are ignored.
// Such a leader soon steps down. One that keeps on, with no other in sight, was restored from a backup.
func (h *holdControl) obey(now time.Time, o orders) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.firstHeard.IsZero() {
		h.firstHeard = now
	}
	switch known := h.federation; {
	case o.clusterID == known.clusterID && o.term < known.term:
		if now.Sub(h.outdated.last) >= control.Silence {
			h.logger.Info("ignoring the orders of a deposed leader", "deposed", o.leader, "its_term", o.term, "term", known.term)
		}
		if h.outdated.extend(now) < control.OrderLifetime || h.leader != "" {
			return false
		}
		h.logger.Warn("the federation has gone back to an earlier term; taking its SLAs", "old_term", known.term, "term", o.term)
	case o.clusterID != known.clusterID && h.leader != "":
		return false
	case o.clusterID != known.clusterID && known.clusterID != "":
		// After a restart, a stranger may just have been quicker than our own leader.
		if now.Sub(h.firstHeard) < control.OrderLifetime {
			return false
		}
		h.logger.Warn("the federation was replaced; taking its SLAs", "old_cluster", known.clusterID, "new_cluster", o.clusterID)
	}
	if o.leader != h.leader {
		h.logger.Info("following a federator", "leader", o.leader, "term", o.term)
	}
	switch {
	case o.paused && !h.federation.paused:
		h.logger.Warn("paused: nothing is held")
	case !o.paused && h.federation.paused:
		h.logger.Info("resumed: the holds are back")
	}
	h.federation.paused, h.joined = o.paused, o.datacenters
	if o.reassigned || o.clusterID != h.federation.clusterID || o.term != h.federation.term {
		h.federation = o.federation
		h.configure(control.Orders{})
	}
	h.leader, h.orderedAt, h.outdated = o.leader, now, streak{}
	h.duty.noteOrders()
	h.local.Order(now, o.Orders)
	h.publish()
	return true
}

func (h *holdControl) configure(saved control.Orders) {
	byName := map[string]pcap.SLA{}
	for _, sla := range slices.Concat(h.own, h.federation.slas) {
		byName[sla.Name] = sla
	}
	h.slas = nil
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		if byName[name].AppliesIn(h.datacenter) {
			h.slas = append(h.slas, byName[name])
		}
	}
	h.misfits.warn(h.logger, h.slas)
	// Forwarded reads from elsewhere are measured here too, so the loop sees every SLA.
	h.local.Configure(slices.Collect(maps.Values(byName)), h.federation.datacenters, saved)
	h.knobs.Configure(h.slas, h.federation.datacenters)
}

// publish hands the holds to the read path. A pause keeps the rules, so that reads are still counted.
func (h *holdControl) publish() {
	// Followers are let in only once the rules are there.
	defer h.hub.Withhold(h.duty.withholding())
	if h.duty.inherited {
		return
	}
	holds := h.local.Holds()
	if h.federation.paused {
		holds = control.Orders{}
	}
	rules := make([]hold.Rule, len(h.slas))
	for i, sla := range h.slas {
		split := holds.Splits[sla.Name]
		rules[i] = hold.Rule{
			SLA: sla.Name, Tables: sla.Tables, Reads: sla.Reads, Hold: holds.Delays[sla.Name], Short: split.Short, ShortShare: split.Share,
		}
		rules[i].HoldOn, rules[i].WriteHold = sla.HoldOn, holds.WriteHolds[sla.Name]
		h.turnKnobs(&rules[i])
		h.raiseWhileBehind(sla, &rules[i])
	}
	h.hub.Publish(h.probeKeyspace, rules)
}

// directions are for the prober.
func (h *holdControl) directions() probing.Directions {
	h.mu.Lock()
	defer h.mu.Unlock()
	return probing.Directions{Directions: h.local.Directions(), Datacenters: h.federation.datacenters, Padding: h.padding()}
}

func (h *holdControl) noteLateNodes(nodes []string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !slices.Equal(nodes, h.lateNodes) && len(nodes) > 0 {
		h.logger.Warn("reads at some nodes miss writes that the other nodes have", "nodes", nodes)
	}
	h.lateNodes = nodes
}

func (h *holdControl) datacenters() []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.federation.datacenters
}

func (h *holdControl) standing() *geopcapv1.Standing {
	h.mu.Lock()
	defer h.mu.Unlock()
	standing := &geopcapv1.Standing{OverridesMs: wire.EncodeHolds(h.local.Overrides()), Proxies: h.hub.Proxies(), Knobs: h.knobStatuses()}
	standing.Arrivals = wire.EncodeArrivals(h.picture)
	standing.LateNodes = h.lateNodes
	for _, sla := range h.slas {
		if h.hub.Enforced(sla.Name) {
			standing.Enforced = append(standing.Enforced, sla.Name)
		}
	}
	return standing
}

func (h *holdControl) memory() memory {
	h.mu.Lock()
	defer h.mu.Unlock()
	all := h.local.Holds()
	holds, splits := all.Delays, all.Splits
	for _, sla := range h.slas {
		// A restart begins with a single hold, and the longer one would make every read late.
		if split, isSplit := splits[sla.Name]; isSplit && sla.Kind == pcap.Latency {
			holds[sla.Name] = min(holds[sla.Name], split.Short)
		}
	}
	return memory{federation: h.federation, holds: holds, writeHolds: all.WriteHolds}
}

func (h *holdControl) reachesStore() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.storeProblem() == ""
}

// storeProblem leaves out what federators think of an active agent: canaries and /freshz need none.
// A standby also needs the active agent's status, which names the datacenters.
func (h *holdControl) storeProblem() string {
	if h.duty.standby != nil {
		return h.trouble()
	}
	return h.problem
}

// trouble is all that keeps the agent from its work.
func (h *holdControl) trouble() string {
	if problem, decided := h.duty.problem(h.orderedAt); decided {
		return problem
	}
	if time.Since(h.refused.last) < control.Silence {
		return h.refusal
	}
	return h.problem
}
