package dcagent

import (
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/statuspage"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// newPage shows the agent's own datacenter, which needs no federator.
func (a *Agent) newPage() *statuspage.Page {
	datacenter := a.config.Datacenter
	return statuspage.New(a.server, statuspage.Config{Server: "agent " + datacenter, Datacenter: datacenter, Source: pageSource{a.holdControl}})
}

// pageSource gives the status page what this agent knows.
type pageSource struct{ holdControl *holdControl }

func (s pageSource) Status() *geopcapv1.GetStatusResponse {
	return s.holdControl.statusWithPaths((*control.Local).Summaries)
}

func (s pageSource) Tradeoff(sla, datacenter string, targets []float64) (control.Tradeoff, bool) {
	s.holdControl.mu.Lock()
	defer s.holdControl.mu.Unlock()
	return s.holdControl.local.Tradeoff(sla, datacenter, targets)
}
