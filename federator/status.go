package federator

import (
	"context"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/federator/internal/replica"
	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

type statusService struct {
	geopcapv1.UnimplementedStatusServiceServer
	loop      *geoLoop
	forwarder *forwarder
	gossip    *gossip.Node
}

// GetStatus is the leader's to answer. Without one, this federator says what it
// knows, since that is when an operator needs it most.
func (s *statusService) GetStatus(ctx context.Context, request *geopcapv1.GetStatusRequest) (*geopcapv1.GetStatusResponse, error) {
	response, err := onLeader(ctx, s.forwarder, readOnly, request, func(context.Context) (*geopcapv1.GetStatusResponse, error) {
		if response := s.whole(); response.GetLeader() != "" {
			return response, nil
		}
		return nil, replica.ErrNotLeader
	})
	if foundNoLeader(ctx, err) {
		return s.whole(), nil
	}
	return response, err
}

// GetMeasurements prefers the leader too, since a follower may be cut off from the agents.
func (s *statusService) GetMeasurements(ctx context.Context, request *geopcapv1.GetMeasurementsRequest) (*geopcapv1.GetMeasurementsResponse, error) {
	own := func(context.Context) (*geopcapv1.GetMeasurementsResponse, error) {
		response := wire.EncodeMeasurements(s.loop.measurements())
		s.loop.showArrivals(nil, response.GetPaths())
		return response, nil
	}
	response, err := onLeader(ctx, s.forwarder, readOnly, request, own)
	if foundNoLeader(ctx, err) {
		return own(ctx)
	}
	return response, err
}

// foundNoLeader is false for a forwarded call, whose sender tries again.
func foundNoLeader(ctx context.Context, err error) bool {
	return status.Code(err) == codes.Unavailable && len(metadata.ValueFromIncomingContext(ctx, forwardedKey)) == 0
}

func (s *statusService) whole() *geopcapv1.GetStatusResponse {
	response := s.snapshot((*control.Geo).Outcomes)
	response.Paths = wire.SummarisePaths(s.loop.measurements())
	s.loop.showArrivals(response.GetSlas(), response.GetPaths())
	return response
}

// snapshot is this federator's own status, without the paths.
func (s *statusService) snapshot(judge func(*control.Geo) []control.Outcome) *geopcapv1.GetStatusResponse {
	response := s.loop.status(judge)
	members := s.gossip.Members()
	for _, id := range s.loop.replica.Voters() {
		federator := &geopcapv1.FederatorStatus{Id: id}
		if i := slices.IndexFunc(members, func(m gossip.Member) bool { return m.Role == gossip.Federator && m.ID == id }); i >= 0 {
			federator.Address, federator.Alive = members[i].APIAddr, true
		}
		response.Federators = append(response.Federators, federator)
	}
	return response
}

func (g *geoLoop) status(judge func(*control.Geo) []control.Outcome) *geopcapv1.GetStatusResponse {
	g.mu.Lock()
	defer g.mu.Unlock()
	response := &geopcapv1.GetStatusResponse{}
	current := g.replica.State()
	var outcomes []control.Outcome
	if g.catchUp() {
		response.Leader, current, outcomes = g.id, g.configured, judge(g.geo)
	}
	var slas []*geopcapv1.SLA
	for _, sla := range current.SLAs() {
		slas = append(slas, encodeStored(sla))
	}
	response.Slas = wire.EncodeStatus(slas, outcomes, func(o control.Outcome) bool {
		return g.agents[o.Datacenter].reporting() && g.agents[o.Datacenter].enforced[o.SLA]
	})
	wire.ShowKnobs(response.GetSlas(), func(datacenter string) wire.KnobStatuses {
		if a := g.agents[datacenter]; a.reporting() {
			return a.knobs
		}
		return nil
	})
	response.Agents = g.agentStatuses(current)
	if g.replica.State().Paused() {
		wire.MarkPaused(response)
	} else {
		wire.MarkResumed(response, time.Since(g.lastPaused))
	}
	return response
}

func (g *geoLoop) agentStatuses(current *state.State) (statuses []*geopcapv1.AgentStatus) {
	for _, datacenter := range g.knownDatacenters(current) {
		entry := &geopcapv1.AgentStatus{Datacenter: datacenter}
		if a := g.agents[datacenter]; a.reporting() {
			entry.Reporting, entry.Problem, entry.Proxies = true, a.problem, a.proxies
			entry.LateNodes = a.lateNodes
		}
		statuses = append(statuses, entry)
	}
	return statuses
}

// knownDatacenters are those that have joined, and those whose agents report but have not.
func (g *geoLoop) knownDatacenters(current *state.State) []string {
	g.forgetStrangers()
	datacenters := slices.AppendSeq(slices.Clone(current.Datacenters()), maps.Keys(g.agents))
	slices.Sort(datacenters)
	return slices.Compact(datacenters)
}

func (g *geoLoop) measurements() control.Measurements {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.geo.Measure(time.Now(), g.knownDatacenters(g.replica.State()))
}
