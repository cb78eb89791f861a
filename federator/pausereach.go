package federator

import (
	"context"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// strandedFor is how long a missing sidecar is named. It may as well have ended, and its own alert covers the rest.
const strandedFor = time.Hour

// strandSidecars is for when another run takes the datacenter. A sidecar that knows only the old address goes on holding.
func (a *agent) strandSidecars(now time.Time) {
	names := a.strandedAt(now)
	for _, proxy := range a.proxies {
		if proxy.GetKind() == string(holdfeed.Sidecar) {
			names = append(names, proxy.GetName())
		}
	}
	slices.Sort(names)
	names = slices.Compact(names)
	a.stranded, a.replacedAt = names[:min(len(names), wire.MaxProxies)], now
}

func (a *agent) noteFollowers() {
	if len(a.stranded) == 0 {
		return
	}
	following := make(map[string]bool, len(a.proxies))
	for _, proxy := range a.proxies {
		following[proxy.GetName()] = true
	}
	a.stranded = slices.DeleteFunc(a.strandedAt(time.Now()), func(name string) bool { return following[name] })
}

func (a *agent) strandedAt(now time.Time) []string {
	if now.Sub(a.replacedAt) > strandedFor {
		return nil
	}
	return slices.Clone(a.stranded)
}

// unreached returns the datacenters that the leader's orders do not reach now. It waits up to
// a tick for each agent's next report, since one that has just died still counts as reporting.
func (g *geoLoop) unreached(ctx context.Context) []*geopcapv1.UnreachedDatacenter {
	since := time.Now()
	ctx, cancel := context.WithTimeout(ctx, control.Tick)
	defer cancel()
	for {
		unreached := g.unreachedSince(since)
		if len(unreached) == 0 {
			return nil
		}
		select {
		case <-ctx.Done():
			return unreached
		case <-time.After(leaderPoll):
		}
	}
}

func (g *geoLoop) unreachedSince(since time.Time) (unreached []*geopcapv1.UnreachedDatacenter) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, datacenter := range g.knownDatacenters(g.replica.State()) {
		a := g.agents[datacenter]
		if a != nil && a.heard.After(since) {
			if stranded := a.strandedAt(since); len(stranded) > 0 {
				unreached = append(unreached, &geopcapv1.UnreachedDatacenter{Name: datacenter, Proxies: stranded, AgentReplaced: true})
			}
			continue
		}
		entry := &geopcapv1.UnreachedDatacenter{Name: datacenter}
		if a != nil {
			for _, proxy := range a.proxies {
				entry.Proxies = append(entry.Proxies, proxy.GetName())
			}
		}
		unreached = append(unreached, entry)
	}
	return unreached
}
