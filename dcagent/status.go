package dcagent

import (
	"context"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// statusService answers for the agent's own datacenter, from its own measurements.
type statusService struct {
	geopcapv1.UnimplementedStatusServiceServer
	governor *governor
}

func (s statusService) GetStatus(context.Context, *geopcapv1.GetStatusRequest) (*geopcapv1.GetStatusResponse, error) {
	g := s.governor
	g.mu.Lock()
	defer g.mu.Unlock()
	proxies := g.hub.Proxies()
	enforced := func(o control.Outcome) bool { return g.hub.Enforced(o.SLA) }
	response := &geopcapv1.GetStatusResponse{
		Leader: g.leader,
		Slas:   wire.EncodeStatus(wire.EncodeAssignment(g.slas, nil).GetSlas(), g.local.Outcomes(), enforced),
		Agents: []*geopcapv1.AgentStatus{{Datacenter: g.datacenter, Reporting: true, Problem: g.trouble(), Proxies: proxies}},
	}
	if g.federation.paused {
		wire.MarkPaused(response)
	} else {
		wire.MarkResumed(response, time.Since(g.lastPaused))
	}
	return response, nil
}
