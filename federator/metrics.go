package federator

import (
	"slices"

	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/metrics"
)

// registerHealthMetrics reports on the process, Raft, gossip and the SLAs.
func (f *Federator) registerHealthMetrics() {
	f.metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		metrics.Collector(f.collectReplica), metrics.Collector(f.collectFederation))
}

// collectReplica is this federator's own view, which each has.
func (f *Federator) collectReplica(sink metrics.Sink) {
	_, leading := f.replica.Leading()
	progress, voters, current := f.replica.Progress(), f.replica.Voters(), f.replica.State()
	alive := 0.0
	for _, member := range f.gossip.Members() {
		alive += metrics.OneIf(member.Role == gossip.Federator && slices.Contains(voters, member.ID))
	}
	sink.Gauge("geopcap_raft_leader", "1 if this federator leads, with its state caught up.")(metrics.OneIf(leading))
	sink.Gauge("geopcap_raft_has_leader", "1 if this federator knows a leader.")(metrics.OneIf(f.replica.HasLeader() == nil))
	sink.Gauge("geopcap_federator_ready", "1 if this federator does its part, as /readyz says.")(metrics.OneIf(f.replica.Ready() == nil))
	sink.Gauge("geopcap_raft_log_bytes", "The size of the entries in the Raft log.")(float64(progress.LogBytes))
	sink.Gauge("geopcap_raft_term", "The Raft term, which rises with each election.")(float64(progress.Term))
	sink.Gauge("geopcap_raft_commit_index", "The last log entry known to be committed.")(float64(progress.CommitIndex))
	sink.Gauge("geopcap_raft_applied_index", "The last log entry handed to the state machine.")(float64(progress.AppliedIndex))
	sink.Gauge("geopcap_raft_voters", "Configured voters, alive or not.")(float64(len(voters)))
	sink.Gauge("geopcap_raft_voters_alive", "Configured voters that gossip believes alive.")(alive)
	sink.Gauge("geopcap_slas", "SLAs in this federator's copy of the state.")(float64(len(current.SLAs())))
	sink.Gossip(f.gossip)
}

// collectFederation is the leader's alone, so that nothing is counted twice.
func (f *Federator) collectFederation(sink metrics.Sink) {
	var outcomes []control.Outcome
	status := f.geo.status(func(geo *control.Geo) []control.Outcome {
		outcomes = geo.Summaries()
		return outcomes
	})
	if status.GetLeader() == "" {
		return
	}
	sink.SLAs(status.GetSlas())
	sink.Terms(outcomes)
	sink.Gauge("geopcap_paused", "1 while an operator has switched every hold off.")(metrics.OneIf(status.GetPaused()))
	reporting := sink.Gauge("geopcap_datacenter_reporting", "1 if the leader has heard from the datacenter's agent in the last 3 s.", "dc")
	for _, agent := range status.GetAgents() {
		reporting(metrics.OneIf(agent.GetReporting()), agent.GetDatacenter())
	}
}
