package sim

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// rampReads keeps a ramp cheap, since each of its seconds has a truth of its own.
const rampReads = 5_000

// Law is the controller of a run. The zero value is the scenario's own, as it ships.
type Law struct {
	Controller pcap.Controller
	Tuning     control.PaperTuning
}

// Tick is one second in the origin.
type Tick struct {
	At time.Duration
	// Hold, Split and State were in force during the second.
	Hold  time.Duration
	Split control.Split
	State control.State
	// WriteHold is the longest that another datacenter held its writes.
	WriteHold time.Duration
	// Stale, Late, Envelope and BestHold are those of the second's [Truth].
	Stale, Late, Envelope float64
	BestHold              time.Duration
	// Reads are the application's, one for each probe write unless it has a workload. Missed broke the SLA's own bound.
	Reads, Missed int
	// Level and Repair are the other knobs. The hold and both shares are those at the level.
	Level  pcap.Level
	Repair float64
	// OldStale is the share of reads that miss a write long after it, which a replica never
	// got. It is counted only where the SLA may repair.
	OldStale float64
}

// Run is a time line.
type Run struct {
	Seed  uint64
	Ticks []Tick
}

// Simulator runs one scenario, and shares its truths between runs. It is not safe for concurrent use.
type Simulator struct {
	Scenario
	truths map[truthKey]*Truth
}

type truthKey struct {
	phase int
	level pcap.Level
}

// New returns a simulator for a scenario that [Load] or [Parse] has checked.
func New(s Scenario) *Simulator { return &Simulator{Scenario: s, truths: map[truthKey]*Truth{}} }

// Truth returns that of a phase, once any ramp is over.
func (s *Simulator) Truth(phase int) *Truth { return s.truthOf(truthKey{phase, pcap.OwnLevel}) }

func (s *Simulator) truthOf(key truthKey) *Truth {
	if s.truths[key] == nil {
		s.truths[key] = newTruth(&s.Scenario, &s.Phases[key.phase].Conditions, key.level, truthReads(s.SLA))
	}
	return s.truths[key]
}

// Runs plays the scenario once for each of count seeds, from first up.
func (s *Simulator) Runs(ctx context.Context, law Law, first uint64, count int) ([]Run, error) {
	runs := make([]Run, count)
	for i := range runs {
		var err error
		if runs[i], err = s.Run(ctx, law, first+uint64(i)); err != nil {
			return nil, err
		}
	}
	return runs, nil
}

// Run plays the scenario. It fails when the context ends, or the law does not suit the SLA.
func (s *Simulator) Run(ctx context.Context, law Law, seed uint64) (Run, error) {
	if s.SLA.Measure != pcap.Active && cmp.Or(law.Controller, pcap.PID) != pcap.PID {
		return Run{}, fmt.Errorf("the controller %s needs the measure active, and this scenario's is %s", law.Controller, s.SLA.Measure)
	}
	w := newWorld(&s.Scenario, law, seed)
	// The application has its own stream, so that every law meets the same reads.
	application := w.network
	application.random = rand.New(rand.NewPCG(seed, 2))
	run := Run{Seed: seed, Ticks: make([]Tick, 0, s.Duration/control.Tick)}
	var old oldTable
	for w.now < s.Duration && ctx.Err() == nil {
		w.Conditions = s.conditionsAt(w.now)
		application.Conditions = w.Conditions
		holds := w.agents[origin].loop.Holds()
		tick := Tick{At: w.now, Hold: holds.Delays[s.SLA.Name], Split: holds.Splits[s.SLA.Name], State: w.state()}
		if application.writeHolds = w.writeHolds(); s.SLA.HoldsWrites() {
			tick.WriteHold = slices.Max(application.writeHolds[min(origin+1, len(w.agents)-1):])
		}
		tick.turn(w)
		if application.level = tick.Level; s.SLA.MaxRepair > 0 {
			tick.OldStale = old.tick(&application, tick.Repair)
		}

		var truth *Truth
		if phase, ramping := s.phaseAt(w.now); ramping {
			truth = newTruth(&s.Scenario, w.Conditions, tick.Level, rampReads)
		} else {
			truth = s.truthOf(truthKey{phase, tick.Level})
		}
		if tick.Stale, tick.Late = truth.At(tick.Hold, tick.Split); s.SLA.HoldsWrites() {
			tick.Stale = truth.withWriteHolds(tick.Hold, application.writeHolds)
		}
		tick.Envelope, tick.BestHold = truth.Envelope(), truth.BestHold(s.SLA.Target)
		for t := range every(w.writeInterval(), w.now, control.Tick) {
			tick.serve(&application, t)
		}
		w.tick()
		w.application.count(&tick)
		run.Ticks = append(run.Ticks, tick)
	}
	return run, ctx.Err()
}

// serve counts one read of the application.
func (tick *Tick) serve(application *network, t time.Duration) {
	o, hold, sla := application.applicationRead(t), tick.Hold, &application.scenario.SLA
	if application.random.Float64() < tick.Split.Share {
		hold = tick.Split.Short
	}
	missed := o.needed > hold
	if sla.Kind == pcap.Latency {
		missed = o.latency > sla.Deadline-hold
	}
	tick.Reads++
	if missed {
		tick.Missed++
	}
}

// Bounded returns the share that the SLA bounds: stale or late.
func (tick Tick) Bounded(sla pcap.SLA) float64 {
	if sla.Kind == pcap.Latency {
		return tick.Late
	}
	return tick.Stale
}
