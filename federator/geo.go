package federator

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/geopcap/geopcap/federator/internal/replica"
	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// geoLoop runs [control.Geo] on the agents' reports while this federator leads.
type geoLoop struct {
	id      string
	replica *replica.Replica
	logger  *slog.Logger

	mu      sync.Mutex
	geo     *control.Geo
	agents  map[string]*agent // by datacenter
	streams map[*subscriber]struct{}
	// term is the one in which the loop is running, or 0.
	term       uint64
	configured *state.State
	assignment *geopcapv1.Assignment
	// older is for agents of the first release.
	older olderAgents
	// lastPaused is the last tick of a pause.
	lastPaused time.Time
}

// agent is the last word from one datacenter.
type agent struct {
	heard       time.Time
	problem     string
	enforced    map[string]bool
	proxies     []*geopcapv1.ProxyStatus
	knobs       wire.KnobStatuses
	arrivals    wire.Arrivals
	claimant    *claimant
	transit     transit
	lateNodes   []string
	holdsWrites bool
	// stranded are the sidecars of an earlier run, since replacedAt, that have not come to this one.
	stranded   []string
	replacedAt time.Time
}

func (a *agent) reporting() bool { return a != nil && time.Since(a.heard) < control.Silence }

// subscriber is one agent's stream. Only its latest orders wait to be sent.
type subscriber struct {
	datacenter string
	orders     chan *geopcapv1.ExchangeResponse
}

func newGeoLoop(id string, r *replica.Replica, logger *slog.Logger) *geoLoop {
	return &geoLoop{
		id: id, replica: r, logger: logger,
		geo: control.NewGeo(), agents: map[string]*agent{}, streams: map[*subscriber]struct{}{},
	}
}

// run ticks until the context ends. Raft is written apart, so that a slow commit delays no order.
func (g *geoLoop) run(ctx context.Context) {
	var tasks sync.WaitGroup
	tasks.Go(func() { everyTick(ctx, g.tick) })
	tasks.Go(func() { everyTick(ctx, func() { g.record(ctx) }) })
	tasks.Wait()
}

func everyTick(ctx context.Context, task func()) {
	ticker := time.NewTicker(control.Tick)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			task()
		}
	}
}

func (g *geoLoop) tick() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.forgetStrangers()
	paused := g.replica.State().Paused()
	if paused {
		g.lastPaused = time.Now()
	}
	if !g.catchUp() {
		return
	}
	g.geo.Tick(time.Now())
	for s := range g.streams {
		select {
		case <-s.orders:
		default:
		}
		orders := g.geo.Orders(s.datacenter)
		assignment := g.assignment
		if a := g.agents[s.datacenter]; a != nil && !a.holdsWrites {
			assignment = g.older.assignment
		}
		s.orders <- &geopcapv1.ExchangeResponse{
			ClusterId:    g.configured.ClusterID(),
			Term:         g.term,
			Leader:       g.id,
			Assignment:   assignment,
			WriteHoldsMs: wire.EncodeHolds(orders.WriteHolds),
			GeoDelaysMs:  wire.EncodeHolds(orders.Delays),
			Splits:       wire.EncodeSplits(orders.Splits),
			Aims:         wire.EncodeAims(orders.Aims),
			Paused:       paused,
		}
	}
}

// catchUp brings the loop to the replicated state, and reports whether this federator leads.
func (g *geoLoop) catchUp() bool {
	term, leading := g.replica.Leading()
	current := g.replica.State()
	if !leading || current.ClusterID() == "" {
		g.term = 0
		return false
	}
	if term != g.term {
		g.term, g.configured = term, nil
		g.geo.Resume(checkpointed(current))
	}
	if old := g.configured; old == nil || old.Revision() != current.Revision() || !slices.Equal(old.Datacenters(), current.Datacenters()) {
		slas := make([]pcap.SLA, len(current.SLAs()))
		for i, sla := range current.SLAs() {
			slas[i] = sla.SLA
		}
		g.geo.Configure(slas, current.Datacenters())
		g.older = forOlderAgents(slas, current.Datacenters())
		g.configured, g.assignment = current, wire.EncodeAssignment(slas, current.Datacenters())
	}
	return true
}

func checkpointed(s *state.State) map[string]control.Holds {
	holds := map[string]control.Holds{}
	for _, datacenter := range s.Datacenters() {
		holds[datacenter] = control.Holds{}
		for _, sla := range s.SLAs() {
			holds[datacenter][sla.Name], _ = s.Hold(sla.Name, datacenter)
		}
	}
	return holds
}

// record commits at most one entry: a datacenter that has joined, or else the holds that have moved.
func (g *geoLoop) record(ctx context.Context) {
	var err error
	newcomers, moved := g.unrecorded()
	switch {
	case len(newcomers) > 0:
		if err = g.replica.AddDatacenter(ctx, newcomers[0]); err == nil {
			g.logger.Info("a datacenter has joined", "dc", newcomers[0])
		}
	case len(moved) > 0:
		err = g.replica.Checkpoint(ctx, moved)
	}
	if err != nil && ctx.Err() == nil {
		g.logger.Warn("cannot record the loop's state; trying again", "error", err)
	}
}

func (g *geoLoop) unrecorded() (newcomers []string, moved []state.Hold) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.catchUp() {
		return nil, nil
	}
	current := g.replica.State()
	// A newcomer that can never be recorded would keep the holds from being so.
	hasRoom := len(current.Datacenters()) < state.MaxDatacenters
	for _, datacenter := range slices.Sorted(maps.Keys(g.agents)) {
		if !current.HasDatacenter(datacenter) {
			// An agent under a mistyped name cannot probe, and must not become a leg of every SLA.
			// One that has just stopped must not undo its retirement.
			if a := g.agents[datacenter]; a.reporting() && !a.claimant.gone && a.problem == "" && hasRoom {
				newcomers = append(newcomers, datacenter)
			}
			continue
		}
		for name, delay := range g.geo.Delays(datacenter) {
			sla, _ := g.configured.SLA(name)
			if stored, _ := current.Hold(name, datacenter); !control.Alike(stored, delay) {
				moved = append(moved, state.Hold{SLA: name, Revision: sla.Revision, Datacenter: datacenter, Hold: delay})
			}
		}
	}
	return newcomers, moved
}
