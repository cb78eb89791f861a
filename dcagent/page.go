package dcagent

import (
	"context"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/statuspage"
	"github.com/geopcap/geopcap/internal/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// addPage serves the status page for the agent's own datacenter, and returns the task that keeps it current.
func (a *Agent) addPage() func(context.Context) {
	datacenter := a.config.Datacenter
	return statuspage.New(a.server, statuspage.Config{Server: "agent " + datacenter, Datacenter: datacenter, Source: pageSource{a.governor}}).Run
}

// pageSource gives the status page what this agent knows.
type pageSource struct{ governor *governor }

func (s pageSource) Status() *geopcapv1.GetStatusResponse {
	response := s.governor.status((*control.Local).Summaries)
	response.Paths = wire.SummarisePaths(s.governor.measurements())
	return response
}

func (s pageSource) Tradeoff(sla, datacenter string, targets []float64) (control.Tradeoff, bool) {
	s.governor.mu.Lock()
	defer s.governor.mu.Unlock()
	return s.governor.local.Tradeoff(sla, datacenter, targets)
}
