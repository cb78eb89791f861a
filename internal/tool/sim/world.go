package sim

import (
	"iter"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// world is one run: the agents, the federator, and the messages between them.
type world struct {
	network
	// now is true time, from the start of the run.
	now time.Duration
	// drifted is how far each datacenter's clocks had drifted at the start of this report interval.
	drifted  []time.Duration
	geo      *control.Geo
	agents   []*agent
	knobs    originKnobs
	inFlight []delivery
	// application is nil without a workload.
	application *sampledApplication
}

// delivery is a report on its way to the federator.
type delivery struct {
	due       time.Duration
	report    control.Report
	overrides control.Holds
}

func newWorld(s *Scenario, law Law, seed uint64) *world {
	w := &world{
		network: network{Conditions: &s.Phases[0].Conditions, scenario: s, random: rand.New(rand.NewPCG(seed, 1))},
		drifted: make([]time.Duration, len(s.Datacenters)),
		geo:     control.NewGeo(),
	}
	w.pauseShift = time.Duration(w.random.Int64N(int64(control.Tick)))
	sla, tuning := s.SLA, law.Tuning
	if law.Controller != "" {
		sla.Controller = law.Controller
	}
	if w.paperModel() {
		tuning.Trip = s.PaperTrip
	}
	w.knobs = newOriginKnobs(w, sla)
	w.geo.Tune(tuning)
	w.geo.Configure([]pcap.SLA{sla}, s.Datacenters)
	for index := range s.Datacenters {
		// The hold of local reads rests on their own datacenter's reports alone.
		if index == origin || sla.Reads == pcap.Forwarded {
			a := newAgent(w, index)
			a.loop.Tune(tuning)
			// In the paper's model nobody reads elsewhere, and those agents only probe.
			if index == origin || !w.paperModel() {
				a.loop.Configure([]pcap.SLA{sla}, s.Datacenters, nil)
			}
			w.agents = append(w.agents, a)
		}
	}
	w.application = newSampledApplication(w, seed)
	return w
}

// every yields the multiples of step within a period.
func every(step, from, period time.Duration) iter.Seq[time.Duration] {
	return func(yield func(time.Duration) bool) {
		for t := (from + step - 1) / step * step; t < from+period; t += step {
			if !yield(t) {
				return
			}
		}
	}
}

func (w *world) pingInterval() time.Duration { return time.Second / time.Duration(w.scenario.PingRate) }

func (w *world) writeInterval() time.Duration {
	return time.Second * (1 + control.ReadsPerWrite) / time.Duration(w.scenario.ProbeRate)
}

// steadyClock is what an agent measures by: its wall clock at the start, moved on by the monotonic one.
func (w *world) steadyClock(datacenter int, t time.Duration) time.Duration {
	drifted := w.drifted[datacenter] + time.Duration(w.Clocks[datacenter].Drift*float64(t-w.now))
	return t + w.scenario.Phases[0].Clocks[datacenter].Offset + drifted
}

// wallShift is the sum of the wall clock's steps.
func (w *world) wallShift(datacenter int) time.Duration {
	return w.Clocks[datacenter].Offset - w.scenario.Phases[0].Clocks[datacenter].Offset
}

// instant is now, for the loops. They use only differences of their own clock.
func (w *world) instant() time.Time { return time.Unix(1e9, 0).Add(w.now) }

// tick runs one second of probes and reports, and then the loops.
func (w *world) tick() {
	aims := make([]control.Aims, len(w.agents))
	for i, a := range w.agents {
		aims[i] = a.loop.Aims()
	}
	reports := make([]control.Report, len(w.agents))
	for range control.Tick / control.ReportInterval {
		for i, a := range w.agents {
			a.probe(aims[i])
			reports[i] = a.report()
		}
		reports[origin].Traffic = w.application.report()
		w.now += control.ReportInterval
		for i, clock := range w.Clocks {
			w.drifted[i] += time.Duration(clock.Drift * float64(control.ReportInterval))
		}
		for i, a := range w.agents {
			a.loop.Observe(w.instant(), reports[i])
			if delay := w.cross(w.Reports); delay != pcap.Never && !w.cut(a.index, origin) {
				w.inFlight = append(w.inFlight, delivery{w.now + delay, reports[i], a.loop.Overrides()})
			}
		}
		w.probeKnobs(reports[origin])
		w.deliver()
	}
	w.geo.Tick(w.instant())
	for _, a := range w.agents {
		a.loop.Tick(w.instant())
		if w.cross(w.Reports) != pcap.Never && !w.cut(origin, a.index) {
			name := w.scenario.Datacenters[a.index]
			a.loop.Order(w.instant(), w.geo.Orders(name))
			w.geo.Override(name, a.loop.Overrides())
		}
	}
	w.knobs.loop.Tick(w.instant(), w.agents[origin].loop)
}

func (w *world) deliver() {
	w.inFlight = slices.DeleteFunc(w.inFlight, func(d delivery) bool {
		if d.due > w.now {
			return false
		}
		w.geo.Observe(w.instant(), d.report)
		w.geo.Override(d.report.Datacenter, d.overrides)
		return true
	})
}

// state is what status says of the origin.
func (w *world) state() control.State {
	for _, o := range w.geo.Outcomes() {
		if o.Datacenter == w.scenario.Datacenters[origin] {
			return o.State
		}
	}
	return control.Unknown
}
