package federator

import (
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/geopcap/geopcap/internal/gossip"
)

// registerHealthMetrics reports on the process, Raft and gossip.
func (f *Federator) registerHealthMetrics() {
	gauge := func(name, help string, labels prometheus.Labels, value func() float64) {
		f.metrics.MustRegister(prometheus.NewGaugeFunc(
			prometheus.GaugeOpts{Namespace: "geopcap", Name: name, Help: help, ConstLabels: labels}, value))
	}
	f.metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	gauge("raft_leader", "1 if this federator leads, with its state caught up.", nil, func() float64 {
		_, leading := f.replica.Leading()
		return oneIf(leading)
	})
	gauge("raft_has_leader", "1 if this federator knows a leader.", nil,
		func() float64 { return oneIf(f.replica.Ready() == nil) })
	gauge("raft_term", "The Raft term, which rises with each election.", nil,
		func() float64 { return float64(f.replica.Progress().Term) })
	gauge("raft_commit_index", "The last log entry known to be committed.", nil,
		func() float64 { return float64(f.replica.Progress().CommitIndex) })
	gauge("raft_applied_index", "The last log entry handed to the state machine.", nil,
		func() float64 { return float64(f.replica.Progress().AppliedIndex) })
	gauge("raft_voters", "Configured voters, alive or not.", nil,
		func() float64 { return float64(len(f.replica.Voters())) })
	gauge("raft_voters_alive", "Configured voters that gossip believes alive.", nil, func() float64 {
		voters := f.replica.Voters()
		return f.countMembers(func(m gossip.Member) bool { return m.Role == gossip.Federator && slices.Contains(voters, m.ID) })
	})
	gauge("slas", "SLAs in this federator's copy of the state.", nil,
		func() float64 { return float64(len(f.replica.State().SLAs())) })
	gauge("gossip_health_score", "0 while this member's probes are answered in time; up to 7 as they are not.", nil,
		func() float64 { return float64(f.gossip.Health()) })
	for _, role := range []gossip.Role{gossip.Agent, gossip.Federator} {
		gauge("gossip_members", "Members that gossip believes alive.", prometheus.Labels{"role": string(role)},
			func() float64 { return f.countMembers(func(m gossip.Member) bool { return m.Role == role }) })
	}
}

func (f *Federator) countMembers(matches func(gossip.Member) bool) (count float64) {
	for _, member := range f.gossip.Members() {
		count += oneIf(matches(member))
	}
	return count
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
