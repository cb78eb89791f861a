package sim

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// raisedRead is a read in the origin at a raised level. It returns the newest of the answers that it waits for.
type raisedRead struct {
	// parts are by datacenter, for those that are asked.
	parts   []raisedPart
	latency time.Duration
}

type raisedPart struct {
	read
	// trip is the request's way there, and enough when the last answer that counts reached the coordinator.
	trip, enough time.Duration
}

// asks returns how many datacenters a level asks, from the origin on, and how many replicas in each.
func (n *network) asks(level pcap.Level) (datacenters, replicas int) {
	datacenters, replicas = len(n.Links), n.Store.Replicas/2+1
	switch level {
	case pcap.LocalQuorum:
		datacenters = 1
	case pcap.AllReplicas:
		replicas = n.Store.Replicas
	}
	return datacenters, replicas
}

func (n *network) available(level pcap.Level) bool {
	datacenters, replicas := n.asks(level)
	for other := origin + 1; other < datacenters; other++ {
		if n.cut(origin, other) || n.cut(other, origin) {
			return false
		}
	}
	return replicas <= n.Store.up()
}

// readAt expects the level to be available.
func (n *network) readAt(level pcap.Level, key int) (r raisedRead) {
	datacenters, replicas := n.asks(level)
	for to := range datacenters {
		part := raisedPart{read: n.Store.read(n.random, key), trip: n.send(origin, to)}
		answers := part.answered
		slices.Sort(answers[:n.Store.up()])
		part.enough = answers[replicas-1]
		r.latency = max(r.latency, add(add(part.trip, n.send(to, origin)), part.latency+part.enough-answers[0]))
		r.parts = append(r.parts, part)
	}
	return r
}

// raisedLag draws a write that starts at t, and returns the least gap at which the read would return it, and how long it took.
func (n *network) raisedLag(r *raisedRead, t time.Duration, from, key int) (lag, writeLatency time.Duration) {
	lag = pcap.Never
	for to, part := range r.parts {
		w, lost := n.replicate(t, from, to, key)
		writeLatency = w.latency
		for i := range n.Store.up() {
			if !lost && part.trip != pcap.Never && part.answered[i] <= part.enough {
				lag = min(lag, w.applied[i]-part.arrived[i]-part.trip)
			}
		}
	}
	return lag, writeLatency
}

// raisedApplicationRead is [network.applicationRead] at the network's level.
func (n *network) raisedApplicationRead(t time.Duration) outcome {
	sla, key := &n.scenario.SLA, n.Store.anyServer(n.random)
	r := n.readAt(n.level, key)
	needed := make([]time.Duration, len(n.Links))
	for from := range needed {
		lag, writeLatency := n.raisedLag(&r, t, from, key)
		if sla.Metric != pcap.Visibility {
			writeLatency = 0
		}
		needed[from] = add(lag, -sla.FreshWithin-writeLatency)
	}
	if sla.Rule == pcap.Quickest && len(needed) > 1 {
		return outcome{slices.Min(needed[origin+1:]), r.latency}
	}
	return outcome{slices.Max(needed), r.latency}
}
