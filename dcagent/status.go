package dcagent

import (
	"context"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// statusService answers for the agent's own datacenter, from its own measurements.
type statusService struct {
	geopcapv1.UnimplementedStatusServiceServer
	governor *governor
}

func (s statusService) GetStatus(context.Context, *geopcapv1.GetStatusRequest) (*geopcapv1.GetStatusResponse, error) {
	if theirs, _ := s.governor.activeStatus(); theirs != nil {
		return theirs, nil
	}
	return s.governor.statusWithPaths((*control.Local).Outcomes), nil
}

func (s statusService) GetMeasurements(context.Context, *geopcapv1.GetMeasurementsRequest) (*geopcapv1.GetMeasurementsResponse, error) {
	response := wire.EncodeMeasurements(s.governor.measurements())
	wire.ShowArrivals(nil, response.GetPaths(), s.governor.arrivals())
	return response, nil
}

func (g *governor) measurements() control.Measurements {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.local.Measure(time.Now())
}

func (g *governor) statusWithPaths(judge func(*control.Local) []control.Outcome) *geopcapv1.GetStatusResponse {
	response := g.status(judge)
	response.Paths = wire.SummarisePaths(g.measurements())
	wire.ShowArrivals(response.GetSlas(), response.GetPaths(), g.arrivals())
	return response
}

func (g *governor) status(judge func(*control.Local) []control.Outcome) *geopcapv1.GetStatusResponse {
	g.mu.Lock()
	defer g.mu.Unlock()
	proxies := g.hub.Proxies()
	enforced := func(o control.Outcome) bool { return g.hub.Enforced(o.SLA) }
	response := &geopcapv1.GetStatusResponse{
		Leader: g.leader,
		Slas:   wire.EncodeStatus(wire.EncodeAssignment(g.slas, nil).GetSlas(), judge(g.local), enforced),
		Agents: []*geopcapv1.AgentStatus{{Datacenter: g.datacenter, Reporting: true, Problem: g.trouble(), Proxies: proxies, LateNodes: g.lateNodes}},
	}
	knobs := g.knobStatuses()
	wire.ShowKnobs(response.GetSlas(), func(string) wire.KnobStatuses { return knobs })
	if g.federation.paused {
		wire.MarkPaused(response)
	} else {
		wire.MarkResumed(response, time.Since(g.lastPaused))
	}
	return response
}
