package sim

import (
	"iter"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// epoch is when every run starts, since the Unix epoch.
const epoch = 1e9 * time.Second

// world is one run: the agents, the federator, and the messages between them.
type world struct {
	network
	// now is true time, from the start of the run.
	now    time.Duration
	events events
	// drifted is how far each datacenter's clocks had drifted at driftedAt.
	drifted   []time.Duration
	driftedAt time.Duration
	// geo is nil while no federator runs.
	geo    *control.Geo
	agents []*agent
	knobs  originKnobs
	// application is nil without a workload, and traffic is what the origin last made of it.
	application *sampledApplication
	traffic     map[string]control.Traffic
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
		a := newAgent(w, index, seed)
		a.loop.Tune(tuning)
		// A hold on local reads rests on their own datacenter's reports alone.
		a.reads = index == origin || sla.Reads == pcap.Forwarded || sla.HoldsWrites()
		// In the paper's model nobody reads elsewhere, and those agents only probe.
		if index == origin || !w.paperModel() {
			a.loop.Configure([]pcap.SLA{sla}, s.Datacenters, control.Orders{})
		}
		w.agents = append(w.agents, a)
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
	drifted := w.drifted[datacenter] + time.Duration(w.Clocks[datacenter].Drift*float64(t-w.driftedAt))
	return epoch + t + w.scenario.Phases[0].Clocks[datacenter].Offset + drifted
}

// wallShift is the sum of the wall clock's steps.
func (w *world) wallShift(datacenter int) time.Duration {
	return w.Clocks[datacenter].Offset - w.scenario.Phases[0].Clocks[datacenter].Offset
}

// instant is now, for the loops. They use only differences of their own clock.
func (w *world) instant() time.Time { return time.Unix(0, 0).Add(epoch + w.now) }

// tick runs one second of probes and reports, and then the loops.
func (w *world) tick() {
	running := slices.DeleteFunc(slices.Clone(w.agents), func(a *agent) bool { return a.down })
	for range control.Tick / control.ReportInterval {
		for _, a := range running {
			a.plan()
		}
		w.traffic = w.application.report()
		w.runUntil(w.now + control.ReportInterval)
		for i, clock := range w.Clocks {
			w.drifted[i] += time.Duration(clock.Drift * float64(control.ReportInterval))
		}
		w.driftedAt = w.now
		for _, a := range running {
			if report := a.report(); a.reads {
				a.loop.Observe(w.instant(), report)
				a.tellPeers(report)
				w.toFederator(a, report)
			}
		}
		w.runUntil(w.now) // Reports with no delay arrive before the loops run.
	}
	if w.geo != nil {
		w.geo.Tick(w.instant())
	}
	for _, a := range running {
		if !a.reads {
			continue
		}
		if a.loop.Tick(w.instant()); w.geo != nil && w.cross(w.Reports) != pcap.Never && !w.cut(origin, a.index) {
			a.loop.Order(w.instant(), w.geo.Orders(a.name))
			w.geo.Override(a.name, a.loop.Overrides())
		}
	}
	w.knobs.loop.Tick(w.instant(), w.agents[origin].loop)
}

func (w *world) toFederator(from *agent, report control.Report) {
	geo, overrides := w.geo, from.loop.Overrides()
	if delay := w.cross(w.Reports); geo != nil && delay != pcap.Never && !w.cut(from.index, origin) {
		w.at(w.now+delay, func() {
			geo.Observe(w.instant(), report)
			geo.Override(from.name, overrides)
		})
	}
}

// state is what status says of the origin.
func (w *world) state() control.State {
	for _, o := range w.geo.Summaries() {
		if o.Datacenter == w.scenario.Datacenters[origin] {
			return o.State
		}
	}
	return control.Unknown
}

// writeHolds are those in force, by datacenter. They are nil unless the SLA holds writes.
func (w *world) writeHolds() (holds []time.Duration) {
	for i := 0; w.scenario.SLA.HoldsWrites() && i < len(w.agents); i++ {
		holds = append(holds, w.agents[i].loop.Holds().WriteHolds[w.scenario.SLA.Name])
	}
	return holds
}
