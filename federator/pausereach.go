package federator

import (
	"context"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// unreached returns the datacenters that the leader's orders do not reach now. It waits up to
// a tick for each agent's next report, since one that has just died still counts as reporting.
func (g *geoLoop) unreached(ctx context.Context) []*geopcapv1.UnreachedDatacenter {
	since := time.Now()
	ctx, cancel := context.WithTimeout(ctx, control.Tick)
	defer cancel()
	for {
		silent := g.silentSince(since)
		if len(silent) == 0 {
			return nil
		}
		select {
		case <-ctx.Done():
			return silent
		case <-time.After(leaderPoll):
		}
	}
}

func (g *geoLoop) silentSince(since time.Time) (silent []*geopcapv1.UnreachedDatacenter) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, datacenter := range g.knownDatacenters(g.replica.State()) {
		a := g.agents[datacenter]
		if a != nil && a.heard.After(since) {
			continue
		}
		entry := &geopcapv1.UnreachedDatacenter{Name: datacenter}
		if a != nil {
			for _, proxy := range a.proxies {
				entry.Proxies = append(entry.Proxies, proxy.GetName())
			}
		}
		silent = append(silent, entry)
	}
	return silent
}
