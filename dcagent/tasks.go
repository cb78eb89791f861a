package dcagent

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/probing"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// measure hands each report to the local loop and the federators, and runs the loop once a tick.
func (a *Agent) measure(ctx context.Context) {
	defer a.uplinks.wait()
	const reportsPerTick = int(control.Tick / control.ReportInterval)
	ticker := time.NewTicker(control.ReportInterval)
	defer ticker.Stop()
	run, started, probed := rand.Uint64(), time.Now(), false
	for reports := 1; ; reports++ {
		a.uplinks.follow(ctx, a.gossip.Members())
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		report, ofKnobs := a.prober.Report()
		report.Caveats = a.holdControl.sizeCaveats(a.prober.Unpadded())
		if reports%reportsPerTick == 1 {
			report.Sides = a.holdControl.sides()
		}
		a.tellPeers(report)
		a.hearPeers()
		report.Traffic = a.sample()
		a.addCaveats(time.Now(), &report)
		request := &geopcapv1.ExchangeRequest{Report: wire.EncodeReport(report), Run: run, UptimeUs: uint64(time.Since(started).Microseconds())}
		request.HoldsWrites = true
		a.holdControl.observe(time.Now(), report)
		a.prober.DirectKnobs(a.holdControl.observeKnobs(time.Now(), withCaveats(ofKnobs, report.Caveats)))
		if reports%reportsPerTick == 0 {
			a.holdControl.noteLateNodes(a.prober.LateNodes())
			a.holdControl.tick(time.Now(), a.livePeers())
			request.Standing = a.holdControl.standing()
		}
		a.prober.Direct(a.holdControl.directions())
		// The store has a moment to connect, so that a takeover does not show as a gap in the evidence.
		if probed = probed || report.Problem == ""; probed || time.Since(started) > control.Silence/2 {
			a.uplinks.send(request)
		}
	}
}

// livePeers leaves out the agents that gossip has given up on, which the prober still knows.
func (a *Agent) livePeers() []string {
	members := a.gossip.Members()
	return slices.DeleteFunc(a.prober.Peers(), func(datacenter string) bool {
		return !slices.ContainsFunc(members, func(m gossip.Member) bool { return m.Role == gossip.Agent && m.ID == datacenter })
	})
}

// ping keeps pinging an agent that gossip has given up on, so that a healed link
// shows at once, unless its datacenter is retired or has never joined.
func (a *Agent) ping(ctx context.Context) {
	peers := map[string]gossip.Member{}
	for {
		known := a.holdControl.datacenters()
		maps.DeleteFunc(peers, func(datacenter string, _ gossip.Member) bool { return !slices.Contains(known, datacenter) })
		for _, member := range a.gossip.Members() {
			_, pinged := peers[member.ID]
			if member.Role == gossip.Agent && member.ID != a.config.Datacenter && (pinged || len(peers) < control.MaxDatacenters) {
				peers[member.ID] = member
			}
		}
		for datacenter, member := range peers {
			datagram, err := a.prober.Ping(datacenter)
			if err == nil {
				err = a.gossip.Send(member, datagram)
			}
			if err != nil {
				a.config.Logger.Debug("cannot ping", "peer", datacenter, "error", err)
			}
		}
		// Jitter keeps the pings out of step with anything periodic in the network.
		select {
		case <-ctx.Done():
			return
		case <-time.After(probing.PingInterval*9/10 + rand.N(probing.PingInterval/5)):
		}
	}
}

// persist has a goroutine of its own, so that a slow or full disk delays no hold.
func (a *Agent) persist(ctx context.Context) {
	ticker := time.NewTicker(control.Tick)
	defer ticker.Stop()
	for failed := false; ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
		err := a.dataDir.save(a.holdControl.memory())
		if err != nil && !failed {
			a.config.Logger.Error("cannot save the SLAs and holds; a restart would use older ones", "error", err)
		}
		failed = err != nil
	}
}

// every does the work now and then once an interval, until the context ends.
func every(ctx context.Context, interval time.Duration, work func()) {
	for tick := time.Tick(interval); ctx.Err() == nil; {
		work()
		select {
		case <-ctx.Done():
		case <-tick:
		}
	}
}
