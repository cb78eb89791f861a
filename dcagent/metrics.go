package dcagent

import (
	"context"
	"slices"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/metrics"
)

func (a *Agent) openMetrics(context.Context) error {
	return a.registry.Register(metrics.Collector(func(sink metrics.Sink) {
		sink.Gossip(a.gossip)
		a.holdControl.collectStanding(sink)
		_, standby := a.holdControl.activeStatus()
		sink.Gauge("geopcap_agent_active", "1 for the active agent of a datacenter, and 0 for one that stands by.", "dc")(metrics.OneIf(!standby), a.config.Datacenter)
		if !standby {
			sink.Measurements(a.holdControl.measurements())
			sink.Arrivals(a.config.Datacenter, a.holdControl.arrivals()(a.config.Datacenter))
			a.holdControl.collectOwnSLAs(sink)
		}
	}))
}

func (h *holdControl) collectStanding(sink metrics.Sink) {
	h.mu.Lock()
	holds, paused, led, lateNodes := h.local.Holds(), h.federation.paused, h.leader != "", h.lateNodes
	h.mu.Unlock()
	dc, ready := h.datacenter, h.whyUnready() == ""
	covered, held := h.hub.Reads()
	sink.Gauge("geopcap_agent_ready", "1 if the agent can measure, as /readyz says.", "dc")(metrics.OneIf(ready), dc)
	sink.Gauge("geopcap_agent_has_leader", "1 while a federator's orders arrive. At 0 the agent keeps the SLAs by itself.", "dc")(metrics.OneIf(led), dc)
	sink.Gauge("geopcap_agent_proxies", "The built-in proxy, sidecars and applications that follow this agent.", "dc")(float64(len(h.hub.Proxies())), dc)
	sink.Counter("geopcap_agent_covered_reads_total", "Reads that an SLA covered, in all those proxies while they were connected.", "dc")(covered, dc)
	sink.Counter("geopcap_agent_held_reads_total", "Covered reads that waited.", "dc")(held, dc)
	covered, held = h.hub.Writes()
	sink.Counter("geopcap_agent_covered_writes_total", "Writes that an SLA covered, in all those proxies while they were connected.", "dc")(covered, dc)
	sink.Counter("geopcap_agent_held_writes_total", "Covered writes whose replies were to wait.", "dc")(held, dc)
	writeHold := sink.Gauge("geopcap_agent_write_hold_seconds", "The write hold that the agent gives its proxies, with or without a federator.", "sla", "dc")
	for sla, duration := range h.hub.WriteHolds() {
		writeHold(duration.Seconds(), sla, dc)
	}
	hold := sink.Gauge("geopcap_agent_hold_seconds", "The hold that the agent gives its proxies, with or without a federator.", "sla", "dc")
	for sla, duration := range holds.Delays {
		hold(duration.Seconds()*metrics.OneIf(!paused), sla, dc)
	}
	late := sink.Gauge("geopcap_agent_late_node", "1 for a node whose reads miss writes that the other nodes' reads see.", "dc", "node")
	for _, node := range lateNodes {
		late(1, dc, node)
	}
}

// collectOwnSLAs exports the SLAs that only the agent's configuration has. The leader exports the others.
func (h *holdControl) collectOwnSLAs(sink metrics.Sink) {
	if len(h.own) == 0 {
		return
	}
	var outcomes []control.Outcome
	status := h.status(func(local *control.Local) []control.Outcome {
		federated := map[string]bool{}
		for _, sla := range h.federation.slas {
			federated[sla.Name] = true
		}
		outcomes = slices.DeleteFunc(local.Summaries(), func(o control.Outcome) bool { return federated[o.SLA] })
		return outcomes
	})
	sink.SLAs(status.GetSlas())
	sink.Terms(outcomes)
}
