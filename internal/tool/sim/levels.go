package sim

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/knobs"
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

// probeLevel races a report interval's writes at a raised level. The links are those of the main report.
func (a *agent) probeLevel(level pcap.Level, aims control.Aims, main control.Report) control.Report {
	report := control.Report{Datacenter: main.Datacenter, CutOff: main.CutOff, Legs: map[string]control.LegReport{}}
	if !a.available(level) {
		report.Problem = "too few replicas are up"
		return report
	}
	var latencies []time.Duration
	legs := make([]legSamples, len(a.peers))
	for t := range every(a.writeInterval(), a.now-control.ReportInterval, control.ReportInterval) {
		if a.random.Float64() >= knobs.RaisedShare {
			continue
		}
		key := a.Store.anyServer(a.random)
		for _, gap := range aims.Draw(a.random, a.writeLatency) {
			r := a.readAt(level, key)
			if r.latency > probeTimeout {
				report.Problem, latencies = "a read timed out", append(latencies, pcap.Never)
				continue
			}
			latencies = append(latencies, r.latency)
			a.judgeRaised(legs, &r, t, gap, key)
		}
	}
	report.Latency = pcap.Sketch(latencies...)
	for from, name := range a.scenario.Datacenters {
		report.Legs[name] = control.LegReport{
			Link: main.Legs[name].Link, Freshness: pcap.NewRaces(legs[from].freshness...), Visibility: pcap.NewRaces(legs[from].visibility...),
		}
	}
	return report
}

func (a *agent) judgeRaised(legs []legSamples, r *raisedRead, t, gap time.Duration, key int) {
	for from := range legs {
		mistake, known := a.clockError(from, t)
		if !known || a.cut(from, a.index) {
			continue
		}
		lag, writeLatency := a.raisedLag(r, t, from, key)
		race := pcap.Race{Gap: gap, Seen: 1}
		if lag > gap-mistake {
			race.Seen, race.Missed = 0, 1
		}
		legs[from].freshness = append(legs[from].freshness, race)
		if race.Gap -= writeLatency; a.scenario.SLA.Metric == pcap.Visibility {
			legs[from].visibility = append(legs[from].visibility, race)
		}
	}
}
