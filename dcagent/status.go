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
	holdControl *holdControl
}

func (s statusService) GetStatus(context.Context, *geopcapv1.GetStatusRequest) (*geopcapv1.GetStatusResponse, error) {
	if theirs, _ := s.holdControl.activeStatus(); theirs != nil {
		return theirs, nil
	}
	return s.holdControl.statusWithPaths((*control.Local).Outcomes), nil
}

func (s statusService) GetMeasurements(context.Context, *geopcapv1.GetMeasurementsRequest) (*geopcapv1.GetMeasurementsResponse, error) {
	response := wire.EncodeMeasurements(s.holdControl.measurements())
	wire.ShowArrivals(nil, response.GetPaths(), s.holdControl.arrivals())
	return response, nil
}

func (h *holdControl) measurements() control.Measurements {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.local.Measure(time.Now())
}

func (h *holdControl) statusWithPaths(judge func(*control.Local) []control.Outcome) *geopcapv1.GetStatusResponse {
	response := h.status(judge)
	response.Paths = wire.SummarisePaths(h.measurements())
	wire.ShowArrivals(response.GetSlas(), response.GetPaths(), h.arrivals())
	return response
}

func (h *holdControl) status(judge func(*control.Local) []control.Outcome) *geopcapv1.GetStatusResponse {
	h.mu.Lock()
	defer h.mu.Unlock()
	proxies := h.hub.Proxies()
	enforced := func(o control.Outcome) bool { return h.hub.Enforced(o.SLA) }
	response := &geopcapv1.GetStatusResponse{
		Leader: h.leader,
		Slas:   wire.EncodeStatus(wire.EncodeAssignment(h.slas, nil).GetSlas(), judge(h.local), enforced),
		Agents: []*geopcapv1.AgentStatus{{Datacenter: h.datacenter, Reporting: true, Problem: h.trouble(), Proxies: proxies, LateNodes: h.lateNodes}},
	}
	knobs := h.knobStatuses()
	wire.ShowKnobs(response.GetSlas(), func(string) wire.KnobStatuses { return knobs })
	if h.federation.paused {
		wire.MarkPaused(response)
	} else {
		wire.MarkResumed(response, time.Since(h.lastPaused))
	}
	return response
}
