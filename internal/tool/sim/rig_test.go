package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

const ms = time.Millisecond

type pair [2]string

// rig scripts a world in which every agent reads, and judges it by draws of its own.
type rig struct {
	*world
	t           testing.TB
	datacenters []string
	loops       map[string]*control.Local

	// Each tick makes the world's conditions from these.
	links  map[pair]time.Duration
	jitter time.Duration
	// hidden slows replication alone, and dropped is the share of it that is lost.
	hidden    map[pair]time.Duration
	dropped   float64
	latency   time.Duration
	cut, down map[string]bool

	// draws are for the truth alone.
	draws *rand.Rand
}

func emptyRig(t testing.TB, seed uint64, datacenters int) *rig {
	w := &rig{
		t: t, draws: rand.New(rand.NewPCG(seed, 9)), loops: map[string]*control.Local{},
		links: map[pair]time.Duration{}, hidden: map[pair]time.Duration{}, jitter: ms, latency: 500 * time.Microsecond,
		cut: map[string]bool{}, down: map[string]bool{},
	}
	for i := range datacenters {
		w.datacenters = append(w.datacenters, fmt.Sprint("dc", i+1))
	}
	s := &Scenario{
		Datacenters: w.datacenters, SLA: staleSLA(0.05, 0), ProbeRate: 200, PingRate: 10, ReadShare: 0.95,
		Phases: []Phase{{Conditions: Conditions{Clocks: make([]Clock, datacenters)}}},
	}
	w.world = newWorld(s, Law{}, seed)
	for _, a := range w.agents {
		a.reads, w.loops[a.name] = true, a.loop
	}
	w.configure()
	return w
}

// newRig has one-way delays of 35, 5 and 40 ms, with 1 ms of mean jitter.
func newRig(t *testing.T, seed uint64, slas ...pcap.SLA) *rig {
	w := emptyRig(t, seed, 3)
	w.setLink("dc1", "dc2", 35*ms)
	w.setLink("dc1", "dc3", 5*ms)
	w.setLink("dc2", "dc3", 40*ms)
	w.configure(slas...)
	return w
}

func (w *rig) configure(slas ...pcap.SLA) {
	w.geo.Configure(slas, w.datacenters)
	for _, loop := range w.loops {
		loop.Configure(slas, w.datacenters, control.Orders{})
	}
}

func (w *rig) setLink(a, b string, delay time.Duration) {
	w.links[pair{a, b}], w.links[pair{b, a}] = delay, delay
}

func (w *rig) exponential(mean time.Duration) time.Duration {
	return time.Duration(w.draws.ExpFloat64() * float64(mean))
}

func (w *rig) link(from, to string) time.Duration {
	if from == to {
		return 0
	}
	return w.links[pair{from, to}] + w.exponential(w.jitter)
}

func (w *rig) lag(from, to string) time.Duration {
	if from != to && w.draws.Float64() < w.dropped {
		return pcap.Never
	}
	return w.link(from, to) + w.hidden[pair{from, to}] + w.exponential(ms/5) - w.exponential(ms/10)
}

func (w *rig) readLatency() time.Duration { return w.latency + w.exponential(w.latency) }

func shiftedExponential(least, mean time.Duration) Delay {
	return func(u float64) float64 { return float64(least) - float64(mean)*math.Log1p(-u) }
}

// applyConditions gives the world the delays that the truth is drawn from. Its writes take 2 ms.
func (w *rig) applyConditions() {
	s := &w.Store
	s.Replicas, s.Write, s.Ack = 1, shiftedExponential(0, ms/5), shiftedExponential(2*ms-ms/5, 0)
	s.Read, s.Response = shiftedExponential(0, ms/10), shiftedExponential(w.latency-ms/10, w.latency)
	w.Links = nil
	for i, from := range w.datacenters {
		w.agents[i].down, w.Links = w.down[from], append(w.Links, nil)
		for _, to := range w.datacenters {
			link := Link{Delay: shiftedExponential(w.links[pair{from, to}], w.jitter), Replication: shiftedExponential(w.hidden[pair{from, to}], 0)}
			if from != to {
				if link.Dropped = w.dropped; w.cut[from] || w.cut[to] {
					link.Loss = 1
				}
			}
			w.Links[i] = append(w.Links[i], link)
		}
	}
}

// pause keeps every store from applying writes, from now on for so long.
func (w *rig) pause(d time.Duration) {
	w.Store.Pause, w.Store.PauseEvery = d, 1000*time.Hour
	w.pauseShift = w.Store.PauseEvery - w.now - d
}

// run advances by whole ticks, and calls each check after every one.
func (w *rig) run(d time.Duration, checks ...func()) {
	for end := w.now + d; w.now < end; {
		w.applyConditions()
		w.tick()
		for _, check := range checks {
			check()
		}
	}
}

func (w *rig) hold(sla pcap.SLA, datacenter string) time.Duration {
	return w.loops[datacenter].Holds().Delays[sla.Name]
}

func (w *rig) writeHold(sla pcap.SLA, datacenter string) time.Duration {
	return w.loops[datacenter].Holds().WriteHolds[sla.Name]
}

// outcome is the federator's, or the agent's while there is none.
func (w *rig) outcome(sla pcap.SLA, datacenter string) control.Outcome {
	outcomes := w.loops[datacenter].Outcomes()
	if w.geo != nil {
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
func (w *rig) misses(sla pcap.SLA, origin string, n int) (missed int) {
	long, split := w.hold(sla, origin), w.loops[origin].Holds().Splits[sla.Name]
	for range n {
		hold := long
		if split.Share > 0 && w.draws.Float64() < split.Share {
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

func (w *rig) legMisses(sla pcap.SLA, origin, other string, hold time.Duration) bool {
	switch {
	case sla.HoldsWrites():
		return w.lag(other, origin) > 2*ms+w.writeHold(sla, other)+sla.FreshWithin+hold
	case sla.Kind == pcap.Consistency && sla.Reads == pcap.Local:
		return w.lag(other, origin) > sla.FreshWithin+hold
	case sla.Kind == pcap.Consistency:
		return w.lag(origin, other) > sla.FreshWithin+hold+w.link(origin, other)
	case sla.Reads == pcap.Local:
		return hold+w.readLatency() > sla.Deadline
	}
	return hold+w.link(origin, other)+w.readLatency()+w.link(other, origin) > sla.Deadline
}

func (w *rig) truth(sla pcap.SLA, origin string) float64 {
	n := int(100 / sla.Target)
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
