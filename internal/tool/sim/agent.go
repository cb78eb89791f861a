package sim

import (
	"maps"
	"math/rand/v2"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/probing"
	"github.com/geopcap/geopcap/pcap"
)

// agent is the real local loop and the real prober, on the simulated store and network.
type agent struct {
	*world
	index  int
	name   string
	loop   *control.Local
	prober *probing.Prober
	// reads is false for an agent that is there only to write and ping.
	reads, down, holdsWrites bool
	// written has the probe writes that a read may still race.
	written map[probing.Slot]*sentWrite
	heard   []time.Duration // by datacenter
	planned []probing.Operation
}

// sentWrite is a probe write, and its way to each datacenter that has looked for it.
type sentWrite struct {
	start    time.Duration
	stamp    store.Stamp
	arrivals []*arrival
}

type arrival struct {
	write
	lost bool
}

func newAgent(w *world, index int, seed uint64) *agent {
	s := w.scenario
	a := &agent{
		world: w, index: index, name: s.Datacenters[index], loop: control.NewLocal(s.Datacenters[index]),
		written: map[probing.Slot]*sentWrite{}, heard: make([]time.Duration, len(s.Datacenters)),
	}
	a.prober = probing.New(probing.Config{
		Datacenter: a.name, Rate: s.ProbeRate, TrustClocks: s.TrustClocks, Clock: a, Random: rand.New(rand.NewPCG(seed, 100+uint64(index))),
	})
	return a
}

// Now and WallShift make the agent its prober's clock.
func (a *agent) Now() time.Duration       { return a.steadyClock(a.index, a.now) }
func (a *agent) WallShift() time.Duration { return a.wallShift(a.index) }

// talksTo leaves out what the paper's model lacks: traffic between remote datacenters.
func (a *agent) talksTo(other *agent) bool {
	return other != a && (!a.paperModel() || a.index == origin || other.index == origin)
}

// clockError is the peer's offset as the agent takes it, less the true one.
func (a *agent) clockError(from int) (time.Duration, bool) {
	if from == a.index {
		return 0, true
	}
	offset, known := a.prober.Offset(a.scenario.Datacenters[from])
	return offset - (a.steadyClock(from, a.now) - a.Now()), known
}

// plan schedules the probes and pings of the report interval that starts now.
func (a *agent) plan() {
	directions := probing.Directions{Datacenters: a.scenario.Datacenters}
	if a.reads {
		directions.Directions = a.loop.Directions()
	}
	a.prober.Direct(directions)
	a.planned, _ = a.prober.Plan(a.planned[:0], control.ReportInterval)
	toTrue := a.now - a.Now()
	for _, op := range a.planned {
		if op.IsRead {
			a.read(op, op.At+toTrue)
		} else {
			a.at(op.At+toTrue, func() { a.write(op) })
		}
	}
	for _, other := range a.agents {
		if a.talksTo(other) {
			for t := range every(a.pingInterval(), a.now, control.ReportInterval) {
				a.at(t, func() { a.ping(other) })
			}
		}
	}
}

func (a *agent) ping(to *agent) {
	ping := a.prober.Ping(to.name, func(probing.Ping) bool { return true })
	a.transmit(a.send(a.index, to.index), to, func() {
		to.prober.Receive(ping, to.Now())
		to.heard[a.index] = a.now
	})
}

func (a *agent) transmit(delay time.Duration, to *agent, receive func()) {
	if delay != pcap.Never && !to.down {
		a.at(a.now+delay, receive)
	}
}

func (a *agent) key(slot probing.Slot) int { return int(slot) % max(len(a.Store.Servers), 1) }

func (a *agent) write(op probing.Operation) {
	w := a.prober.StartWrite(op)
	sent := &sentWrite{start: a.now, stamp: w.Stamp, arrivals: make([]*arrival, len(a.agents))}
	a.written[op.Slot] = sent
	if latency := a.arrival(sent, op.Slot, a.index).latency; latency > probing.Timeout {
		a.at(a.now+probing.Timeout, func() { a.prober.Stalled(w) })
	} else {
		a.at(a.now+latency, func() { a.prober.Wrote(w) })
	}
}

// arrival draws a write's way to a datacenter once, so that all its reads there agree.
func (a *agent) arrival(sent *sentWrite, slot probing.Slot, to int) *arrival {
	if sent.arrivals[to] == nil {
		w, lost := a.replicate(sent.start, a.index, to, a.key(slot))
		sent.arrivals[to] = &arrival{w, lost}
	}
	return sent.arrivals[to]
}

// read schedules the answer to a read that starts at a true time.
func (a *agent) read(op probing.Operation, start time.Duration) {
	key := a.key(op.Slot)
	var latency time.Duration
	// lag is the least gap after a write at which this read returns it.
	var lag func(writer *agent, sent *sentWrite) time.Duration
	switch {
	case op.Level == pcap.OwnLevel:
		r := a.store(a.index).read(a.random, key)
		latency, lag = r.latency, func(writer *agent, sent *sentWrite) time.Duration {
			if w := writer.arrival(sent, op.Slot, a.index); !w.lost {
				return r.lag(&w.write)
			}
			return pcap.Never
		}
	case a.available(op.Level):
		r := a.readAt(op.Level, key)
		latency, lag = r.latency, func(writer *agent, sent *sentWrite) time.Duration {
			lag, _ := a.raisedLag(&r, sent.start, writer.index, key)
			return lag
		}
	default:
		a.at(start, func() { a.prober.ReadFailed(op, "too few replicas are up") })
		return
	}
	if latency > probing.Timeout {
		a.at(start+probing.Timeout, func() { a.prober.ReadFailed(op, "a read timed out") })
		return
	}
	a.at(start+latency, func() {
		answer := probing.Answer{Start: op.At, Rows: make(map[string]store.Stamp, len(a.agents))}
		for _, writer := range a.agents {
			if sent := writer.written[op.Slot]; sent != nil && (writer == a || a.talksTo(writer)) && lag(writer, sent) <= start-sent.start {
				answer.Rows[writer.name] = sent.stamp
			}
		}
		a.prober.Read(op, answer)
	})
}

// report ends a report interval.
func (a *agent) report() control.Report {
	report, raised := a.prober.Report()
	for from, heard := range a.heard {
		report.CutOff = report.CutOff || a.cut(from, a.index) && a.now-heard >= control.Silence
	}
	if a.now%control.Tick == control.ReportInterval {
		report.Sides = a.loop.Sides()
		a.holdsWrites = len(report.Sides) > 0
	}
	for sla, sides := range report.Sides {
		sides.ReadRate, sides.WriteRate = 1000*a.scenario.ReadShare, 1000*(1-a.scenario.ReadShare)
		report.Sides[sla] = sides
	}
	if a.index == origin {
		report.Traffic = a.traffic
		a.observeKnobs(raised, report.CutOff)
	}
	if a.now%(5*control.Tick) == 0 {
		maps.DeleteFunc(a.written, func(_ probing.Slot, sent *sentWrite) bool { return a.now-sent.start > 15*time.Second })
	}
	return report
}

// tellPeers gives each writer the evidence for its hold, as agents do for want of a federator.
func (a *agent) tellPeers(report control.Report) {
	for _, to := range a.agents {
		if a.holdsWrites && a.talksTo(to) {
			part := report.For(to.name)
			a.transmit(a.send(a.index, to.index), to, func() { to.loop.Observe(a.instant(), part) })
		}
	}
}
