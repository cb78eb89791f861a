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

// governor joins the local loop to the federator's orders and the proxies. It is
// safe for concurrent use; reads consult only a table, and never wait for it.
type governor struct {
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

func newGovernor(config Config, saved memory) *governor {
	g := &governor{
		datacenter: config.Datacenter, probeKeyspace: config.ProbeKeyspace, own: config.SLAs,
		hub: holdfeed.NewHub(), logger: config.Logger,
		local: control.NewLocal(config.Datacenter), knobs: knobs.NewLoop(config.Datacenter),
		federation: saved.federation, problem: "starting",
		misfits: misfits{store: config.Store},
	}
	g.hub.Datacenter = config.Datacenter
	if saved.federation.paused {
		g.logger.Warn("still paused: nothing is held")
	}
	g.duty.informed = saved.knowsHolds()
	g.configure(control.Orders{Delays: saved.holds, WriteHolds: saved.writeHolds})
	g.publish()
	return g
}

func (g *governor) observe(now time.Time, report control.Report) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.problem = report.Problem
	g.local.Observe(now, report)
}

// tick runs the local loop. Peers are the live agents whose probes work, which count
// as joined even without a federator. Only a federator can make it forget one.
func (g *governor) tick(now time.Time, peers []string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	kept := g.federation.datacenters
	if g.leader != "" {
		kept = g.joined
	}
	known := slices.Concat(kept, peers, []string{g.datacenter})
	slices.Sort(known)
	if known = slices.Compact(known); !slices.Equal(known, g.federation.datacenters) && len(known) <= control.MaxDatacenters {
		g.federation.datacenters = known
		g.configure(control.Orders{})
	}
	if g.leader != "" && now.Sub(g.orderedAt) >= control.OrderLifetime {
		g.logger.Warn("no orders from a federator; the local loop keeps the SLAs", "last_leader", g.leader)
		g.leader = ""
	}
	if g.federation.paused {
		g.lastPaused = now
	}
	g.duty.noteTick(len(g.own) > 0 && g.problem == "")
	g.countUsage()
	g.local.Tick(now)
	g.tickKnobs(now)
	g.publish()
}

// obey applies orders, and reports whether it did: those of a deposed leader are ignored.
// Such a leader soon steps down. One that keeps on, with no other in sight, was restored from a backup.
func (g *governor) obey(now time.Time, o orders) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.firstHeard.IsZero() {
		g.firstHeard = now
	}
	switch known := g.federation; {
	case o.clusterID == known.clusterID && o.term < known.term:
		if now.Sub(g.outdated.last) >= control.Silence {
			g.logger.Info("ignoring the orders of a deposed leader", "deposed", o.leader, "its_term", o.term, "term", known.term)
		}
		if g.outdated.extend(now) < control.OrderLifetime || g.leader != "" {
			return false
		}
		g.logger.Warn("the federation has gone back to an earlier term; taking its SLAs", "old_term", known.term, "term", o.term)
	case o.clusterID != known.clusterID && g.leader != "":
		return false
	case o.clusterID != known.clusterID && known.clusterID != "":
		// After a restart, a stranger may just have been quicker than our own leader.
		if now.Sub(g.firstHeard) < control.OrderLifetime {
			return false
		}
		g.logger.Warn("the federation was replaced; taking its SLAs", "old_cluster", known.clusterID, "new_cluster", o.clusterID)
	}
	if o.leader != g.leader {
		g.logger.Info("following a federator", "leader", o.leader, "term", o.term)
	}
	switch {
	case o.paused && !g.federation.paused:
		g.logger.Warn("paused: nothing is held")
	case !o.paused && g.federation.paused:
		g.logger.Info("resumed: the holds are back")
	}
	g.federation.paused, g.joined = o.paused, o.datacenters
	if o.reassigned || o.clusterID != g.federation.clusterID || o.term != g.federation.term {
		g.federation = o.federation
		g.configure(control.Orders{})
	}
	g.leader, g.orderedAt, g.outdated = o.leader, now, streak{}
	g.duty.noteOrders()
	g.local.Order(now, o.Orders)
	g.publish()
	return true
}

func (g *governor) configure(saved control.Orders) {
	byName := map[string]pcap.SLA{}
	for _, sla := range slices.Concat(g.own, g.federation.slas) {
		byName[sla.Name] = sla
	}
	g.slas = nil
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		if byName[name].AppliesIn(g.datacenter) {
			g.slas = append(g.slas, byName[name])
		}
	}
	g.misfits.warn(g.logger, g.slas)
	// Forwarded reads from elsewhere are measured here too, so the loop sees every SLA.
	g.local.Configure(slices.Collect(maps.Values(byName)), g.federation.datacenters, saved)
	g.knobs.Configure(g.slas, g.federation.datacenters)
}

// publish hands the holds to the read path. A pause keeps the rules, so that reads are still counted.
func (g *governor) publish() {
	// Followers are let in only once the rules are there.
	defer g.hub.Withhold(g.duty.withholding())
	if g.duty.inherited {
		return
	}
	holds := g.local.Holds()
	if g.federation.paused {
		holds = control.Orders{}
	}
	rules := make([]hold.Rule, len(g.slas))
	for i, sla := range g.slas {
		split := holds.Splits[sla.Name]
		rules[i] = hold.Rule{
			SLA: sla.Name, Tables: sla.Tables, Reads: sla.Reads, Hold: holds.Delays[sla.Name], Short: split.Short, ShortShare: split.Share,
		}
		rules[i].HoldOn, rules[i].WriteHold = sla.HoldOn, holds.WriteHolds[sla.Name]
		g.turnKnobs(&rules[i])
		g.raiseWhileBehind(sla, &rules[i])
	}
	g.hub.Publish(g.probeKeyspace, rules)
}

// directions are for the prober.
func (g *governor) directions() probing.Directions {
	g.mu.Lock()
	defer g.mu.Unlock()
	return probing.Directions{Directions: g.local.Directions(), Datacenters: g.federation.datacenters, Padding: g.padding()}
}

func (g *governor) noteLateNodes(nodes []string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !slices.Equal(nodes, g.lateNodes) && len(nodes) > 0 {
		g.logger.Warn("reads at some nodes miss writes that the other nodes have", "nodes", nodes)
	}
	g.lateNodes = nodes
}

func (g *governor) datacenters() []string {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.federation.datacenters
}

func (g *governor) standing() *geopcapv1.Standing {
	g.mu.Lock()
	defer g.mu.Unlock()
	standing := &geopcapv1.Standing{OverridesMs: wire.EncodeHolds(g.local.Overrides()), Proxies: g.hub.Proxies(), Knobs: g.knobStatuses()}
	standing.Arrivals = wire.EncodeArrivals(g.picture)
	standing.LateNodes = g.lateNodes
	for _, sla := range g.slas {
		if g.hub.Enforced(sla.Name) {
			standing.Enforced = append(standing.Enforced, sla.Name)
		}
	}
	return standing
}

func (g *governor) memory() memory {
	g.mu.Lock()
	defer g.mu.Unlock()
	all := g.local.Holds()
	holds, splits := all.Delays, all.Splits
	for _, sla := range g.slas {
		// A restart begins with a single hold, and the longer one would make every read late.
		if split, isSplit := splits[sla.Name]; isSplit && sla.Kind == pcap.Latency {
			holds[sla.Name] = min(holds[sla.Name], split.Short)
		}
	}
	return memory{federation: g.federation, holds: holds, writeHolds: all.WriteHolds}
}

func (g *governor) lastProblem() string {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.trouble()
}

func (g *governor) trouble() string {
	if problem, decided := g.duty.problem(g.orderedAt); decided {
		return problem
	}
	if time.Since(g.refused.last) < control.Silence {
		return g.refusal
	}
	return g.problem
}
