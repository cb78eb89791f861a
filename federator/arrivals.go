package federator

import (
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// showArrivals adds how far each datacenter is behind, as its agent last said.
func (g *geoLoop) showArrivals(slas []*geopcapv1.SLAStatus, paths []*geopcapv1.PathMeasurement) {
	g.mu.Lock()
	defer g.mu.Unlock()
	wire.ShowArrivals(slas, paths, func(datacenter string) wire.Arrivals {
		if a := g.agents[datacenter]; a.reporting() {
			return a.arrivals
		}
		return nil
	})
}
