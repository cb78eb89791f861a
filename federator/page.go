package federator

import (
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/statuspage"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func (f *Federator) newPage(status *statusService) *statuspage.Page {
	return statuspage.New(f.server, statuspage.Config{
		Server: "federator " + f.id, Source: pageSource{status}, Network: f.forwarder.network, TLS: f.forwarder.tls,
		Leaders: func() []string {
			if leader, address := f.replica.Leader(); leader != f.id && address != "" {
				return []string{address}
			}
			return nil
		},
	})
}

// pageSource gives the status page what this federator knows.
type pageSource struct{ status *statusService }

func (s pageSource) Status() *geopcapv1.GetStatusResponse {
	response := s.status.snapshot((*control.Geo).Summaries)
	response.Paths = wire.SummarisePaths(s.status.loop.measurements())
	s.status.loop.showArrivals(response.GetSlas(), response.GetPaths())
	return response
}

func (s pageSource) Tradeoff(sla, datacenter string, targets []float64) (control.Tradeoff, bool) {
	g := s.status.loop
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.catchUp() {
		return control.Tradeoff{}, false
	}
	return g.geo.Tradeoff(sla, datacenter, targets)
}
