package sim

import (
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/clocksync"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// As in a real agent, a slower read has failed, and a longer run of lost pings is an outage.
	probeTimeout = 3 * time.Second
	longestLoss  = 10
	// backlog is how many reports ahead a sample may fall: more than the longest gap.
	backlog = 64
)

// agent is a real local loop with a simulated prober.
type agent struct {
	*world
	index int
	loop  *control.Local
	peers []peer // by datacenter, its own included
	// writeLatency is smoothed.
	writeLatency time.Duration
	// pending holds samples until the report in which a real agent would know them.
	pending [backlog]samples
}

type peer struct {
	clock clocksync.Estimator
	heard time.Duration
	lost  int
}

type samples struct {
	latencies []time.Duration
	legs      []legSamples
}

type legSamples struct {
	freshness, visibility []pcap.Race
	link                  []time.Duration
}

func newAgent(w *world, index int) *agent {
	names := w.scenario.Datacenters
	a := &agent{world: w, index: index, loop: control.NewLocal(names[index]), peers: make([]peer, len(names))}
	for i := range a.pending {
		a.pending[i].legs = make([]legSamples, len(names))
	}
	return a
}

// knownAt returns the samples of the first report after t.
func (a *agent) knownAt(t time.Duration) *samples {
	current := a.now / control.ReportInterval
	return &a.pending[min(max(t/control.ReportInterval, current), current+backlog-1)%backlog]
}

// hears leaves out what the paper's model lacks: traffic between remote datacenters.
func (a *agent) hears(from int) bool {
	return !a.paperModel() || from == a.index || from == origin || a.index == origin
}

// clockError is the peer's offset as the agent takes it, less the true one.
func (a *agent) clockError(from int, t time.Duration) (time.Duration, bool) {
	if from == a.index {
		return 0, true
	}
	ours := a.steadyClock(a.index, t)
	offset, known := a.peers[from].clock.Offset(ours)
	if a.scenario.TrustClocks {
		offset, known = a.wallShift(a.index)-a.wallShift(from), true
	}
	return offset - (a.steadyClock(from, t) - ours), known
}

// ping receives a peer's ping sent at t, which echoes one of ours.
func (a *agent) ping(from int, t time.Duration) {
	p, delay := &a.peers[from], a.send(from, a.index)
	if delay == pcap.Never {
		p.lost++
		return
	}
	if !a.scenario.TrustClocks {
		if out := a.send(a.index, from); out != pcap.Never {
			received := t - a.pingInterval()/2
			p.clock.Add(clocksync.Exchange{
				Sent: a.steadyClock(a.index, received-out), PeerReceived: a.steadyClock(from, received),
				PeerSent: a.steadyClock(from, t), Received: a.steadyClock(a.index, t+delay),
			})
		}
	}
	if mistake, known := a.clockError(from, t); known {
		leg := &a.knownAt(t + delay).legs[from]
		leg.link = append(leg.link, max(delay+mistake, 0))
		for ; p.lost > 0 && p.lost < longestLoss; p.lost-- {
			leg.link = append(leg.link, pcap.Never)
		}
	}
	p.heard, p.lost = t, 0
}

// race has every datacenter write at t, and races the agent's reads against those writes.
func (a *agent) race(t time.Duration, aims control.Aims, visibility bool) {
	store := a.store(a.index)
	key, gaps := store.anyServer(a.random), aims.Draw(a.random, a.writeLatency)
	var reads [control.ReadsPerWrite]read
	for i, gap := range gaps {
		reads[i] = store.read(a.random, key)
		latency := reads[i].latency
		known := a.knownAt(t + gap + min(latency, probeTimeout))
		if latency > probeTimeout {
			latency = pcap.Never
		}
		known.latencies = append(known.latencies, latency)
	}
	for from := range a.peers {
		mistake, known := a.clockError(from, t)
		if !known || !a.hears(from) || a.cut(from, a.index) {
			continue
		}
		w, lost := a.replicate(t, from, a.index, key)
		told := t + w.latency
		if from == a.index {
			a.writeLatency += (min(w.latency, 2*a.writeLatency+time.Millisecond) - a.writeLatency) / 16
		} else {
			// A write's true start comes with its writer's next ping.
			told += a.pingInterval() - told%a.pingInterval() + time.Duration(a.Links[from][a.index].Delay.at(0.5))
		}
		for i, gap := range gaps {
			if reads[i].latency > probeTimeout {
				continue
			}
			race := pcap.Race{Gap: gap, Seen: 1}
			if lost || reads[i].lag(&w) > gap-mistake {
				race.Seen, race.Missed = 0, 1
			}
			leg := &a.knownAt(max(told, t+gap+reads[i].latency)).legs[from]
			leg.freshness = append(leg.freshness, race)
			if visibility {
				race.Gap -= w.latency
				leg.visibility = append(leg.visibility, race)
			}
		}
	}
}

// probe does the work of the report interval that starts now.
func (a *agent) probe(aims control.Aims) {
	for from := range a.peers {
		if from != a.index && a.hears(from) {
			for t := range every(a.pingInterval(), a.now, control.ReportInterval) {
				a.ping(from, t)
			}
		}
	}
	visibility := a.scenario.SLA.Metric == pcap.Visibility
	for t := range every(a.writeInterval(), a.now, control.ReportInterval) {
		a.race(t, aims, visibility)
	}
}

// report hands over what is known at the end of that interval.
func (a *agent) report() control.Report {
	known, names := a.knownAt(a.now), a.scenario.Datacenters
	report := control.Report{
		Datacenter: names[a.index], Latency: pcap.Sketch(known.latencies...), Legs: make(map[string]control.LegReport, len(names)),
	}
	known.latencies = known.latencies[:0]
	for from, leg := range known.legs {
		if len(leg.freshness)+len(leg.link) > 0 {
			report.Legs[names[from]] = control.LegReport{
				Freshness: pcap.NewRaces(leg.freshness...), Visibility: pcap.NewRaces(leg.visibility...), Link: pcap.Sketch(leg.link...),
			}
		}
		known.legs[from] = legSamples{leg.freshness[:0], leg.visibility[:0], leg.link[:0]}
		report.CutOff = report.CutOff || (a.cut(from, a.index) && a.now-a.peers[from].heard >= control.Silence)
	}
	return report
}
