package control_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

const ms = time.Millisecond

type pair [2]string

// world runs real loops on virtual time, against a store whose delays are drawn
// at random. The truth is counted from draws of its own.
type world struct {
	t           testing.TB
	random      *rand.Rand
	now         time.Time
	datacenters []string
	links       map[pair]time.Duration
	jitter      time.Duration
	// hidden slows replication alone, and dropped is the share of it that is lost.
	hidden  map[pair]time.Duration
	dropped float64
	latency time.Duration
	// pausedUntil delays all replication.
	pausedUntil   time.Time
	cut, down     map[string]bool
	federatorDown bool

	geo    *control.Geo
	agents map[string]*control.Local
}

func emptyWorld(t testing.TB, seed uint64, datacenters int) *world {
	w := &world{
		t: t, random: rand.New(rand.NewPCG(seed, 1)), now: time.Unix(1e9, 0),
		links: map[pair]time.Duration{}, hidden: map[pair]time.Duration{},
		jitter: ms, latency: 500 * time.Microsecond,
		cut: map[string]bool{}, down: map[string]bool{},
		geo: control.NewGeo(), agents: map[string]*control.Local{},
	}
	for i := range datacenters {
		name := fmt.Sprint("dc", i+1)
		w.datacenters, w.agents[name] = append(w.datacenters, name), control.NewLocal(name)
	}
	return w
}

// newWorld has one-way delays of 35, 5 and 40 ms, with 1 ms of mean jitter.
func newWorld(t *testing.T, seed uint64, slas ...pcap.SLA) *world {
	w := emptyWorld(t, seed, 3)
	w.setLink("dc1", "dc2", 35*ms)
	w.setLink("dc1", "dc3", 5*ms)
	w.setLink("dc2", "dc3", 40*ms)
	w.configure(slas...)
	return w
}

func (w *world) configure(slas ...pcap.SLA) {
	w.geo.Configure(slas, w.datacenters)
	for _, agent := range w.agents {
		agent.Configure(slas, w.datacenters, nil)
	}
}

func (w *world) setLink(a, b string, delay time.Duration) {
	w.links[pair{a, b}], w.links[pair{b, a}] = delay, delay
}

func (w *world) exponential(mean time.Duration) time.Duration {
	return time.Duration(w.random.ExpFloat64() * float64(mean))
}

func (w *world) link(from, to string) time.Duration {
	if from == to {
		return 0
	}
	return w.links[pair{from, to}] + w.exponential(w.jitter)
}

func (w *world) lag(from, to string) time.Duration {
	if from != to && w.random.Float64() < w.dropped {
		return pcap.Never
	}
	return w.link(from, to) + w.hidden[pair{from, to}] + w.exponential(ms/5) - w.exponential(ms/10)
}

func (w *world) readLatency() time.Duration { return w.latency + w.exponential(w.latency) }

func (w *world) apart(a, b string) bool { return a != b && (w.cut[a] || w.cut[b]) }

func (w *world) report(to string, aims control.Aims) control.Report {
	const writeLatency = 2 * ms
	writes := 12 + w.random.IntN(2)
	report := control.Report{Datacenter: to, Legs: map[string]control.LegReport{}, CutOff: len(w.cut) > 0}
	gaps := make([][control.ReadsPerWrite]time.Duration, writes)
	var latencies []time.Duration
	for i := range gaps {
		gaps[i] = aims.Draw(w.random, writeLatency)
		latencies = append(latencies, w.readLatency(), w.readLatency(), w.readLatency())
	}
	report.Latency = pcap.Sketch(latencies...)
	for _, from := range w.datacenters {
		if w.down[from] || w.apart(from, to) {
			continue
		}
		var freshness, visibility []pcap.Race
		for i := range gaps {
			start := w.now.Add(control.ReportInterval * time.Duration(i-writes) / time.Duration(writes))
			lag := w.lag(from, to)
			for _, gap := range gaps[i] {
				race := pcap.Race{Gap: gap, Seen: 1}
				if lag > gap || (from != to && lag+w.stall(start) > gap) {
					race.Seen, race.Missed = 0, 1
				}
				freshness = append(freshness, race)
				race.Gap -= writeLatency
				visibility = append(visibility, race)
			}
		}
		leg := control.LegReport{Freshness: pcap.NewRaces(freshness...)}
		if w.agents[to].NeedsVisibility() {
			leg.Visibility = pcap.NewRaces(visibility...)
		}
		if from != to {
			leg.Link = pcap.Sketch([]time.Duration{w.link(from, to), w.link(from, to), w.link(from, to)}[w.random.IntN(2):]...)
		}
		report.Legs[from] = leg
	}
	return report
}

func (w *world) stall(start time.Time) time.Duration {
	if w.pausedUntil.IsZero() {
		return 0
	}
	return max(w.pausedUntil.Sub(start), 0)
}

// run advances by whole ticks, and calls each check after every one.
func (w *world) run(d time.Duration, checks ...func()) {
	for end := w.now.Add(d); w.now.Before(end); {
		w.tick()
		for _, check := range checks {
			check()
		}
	}
}

func (w *world) tick() {
	running := map[string]control.Aims{}
	for _, datacenter := range w.datacenters {
		if !w.down[datacenter] {
			running[datacenter] = w.agents[datacenter].Aims()
		}
	}
	federated := func(datacenter string) bool { return !w.federatorDown && !w.cut[datacenter] }
	each := func(do func(datacenter string, agent *control.Local)) {
		for _, datacenter := range w.datacenters {
			if running[datacenter] != nil {
				do(datacenter, w.agents[datacenter])
			}
		}
	}
	for range control.Tick / control.ReportInterval {
		w.now = w.now.Add(control.ReportInterval)
		each(func(datacenter string, agent *control.Local) {
			report := w.report(datacenter, running[datacenter])
			agent.Observe(w.now, report)
			if federated(datacenter) {
				w.geo.Observe(w.now, report)
				w.geo.Override(datacenter, agent.Overrides())
			}
		})
	}
	if !w.federatorDown {
		w.geo.Tick(w.now)
	}
	each(func(datacenter string, agent *control.Local) {
		agent.Tick(w.now)
		if federated(datacenter) {
			agent.Order(w.now, w.geo.Orders(datacenter))
			w.geo.Override(datacenter, agent.Overrides())
		}
	})
}

func (w *world) hold(sla pcap.SLA, datacenter string) time.Duration {
	return w.agents[datacenter].Holds()[sla.Name]
}

// outcome is the federator's, or the agent's while there is none.
func (w *world) outcome(sla pcap.SLA, datacenter string) control.Outcome {
	outcomes := w.agents[datacenter].Outcomes()
	if !w.federatorDown {
		outcomes = w.geo.Outcomes()
	}
	for _, o := range outcomes {
		if o.SLA == sla.Name && o.Datacenter == datacenter {
			return o
		}
	}
	w.t.Fatalf("no outcome of %s in %s", sla.Name, datacenter)
	return control.Outcome{}
}

// misses counts how many of n reads in the origin break the SLA's own bound, at the current hold.
func (w *world) misses(sla pcap.SLA, origin string, n int) (missed int) {
	long, split := w.hold(sla, origin), w.agents[origin].Splits()[sla.Name]
	for range n {
		hold := long
		if split.Share > 0 && w.random.Float64() < split.Share {
			hold = split.Short
		}
		legs, failed := 0, 0
		for _, other := range w.datacenters {
			if sla.AppliesIn(other) && (sla.Rule == pcap.All || other != origin) {
				if legs++; w.legMisses(sla, origin, other, hold) {
					failed++
				}
				if sla.Kind == pcap.Latency && sla.Reads == pcap.Local {
					break
				}
			}
		}
		if failed == legs || (sla.Rule == pcap.All && failed > 0) {
			missed++
		}
	}
	return missed
}

func (w *world) legMisses(sla pcap.SLA, origin, other string, hold time.Duration) bool {
	switch {
	case sla.Kind == pcap.Consistency && sla.Reads == pcap.Local:
		return w.lag(other, origin) > sla.FreshWithin+hold
	case sla.Kind == pcap.Consistency:
		return w.lag(origin, other) > sla.FreshWithin+hold+w.link(origin, other)
	case sla.Reads == pcap.Local:
		return hold+w.readLatency() > sla.Deadline
	}
	return hold+w.link(origin, other)+w.readLatency()+w.link(other, origin) > sla.Deadline
}

func (w *world) truth(sla pcap.SLA, origin string) float64 {
	n := int(400 / sla.Target)
	return float64(w.misses(sla, origin, n)) / float64(n)
}

func staleSLA(target float64, freshWithin time.Duration) pcap.SLA {
	sla := pcap.DefaultSLA()
	sla.Name, sla.Kind, sla.Target, sla.FreshWithin, sla.Deadline = "carts", pcap.Consistency, target, freshWithin, 100*ms
	return sla
}

func lateSLA(target float64, deadline time.Duration) pcap.SLA {
	sla := pcap.DefaultSLA()
	sla.Name, sla.Kind, sla.Target, sla.Deadline = "quick", pcap.Latency, target, deadline
	return sla
}
