package sim

import (
	"context"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/knobs"
	"github.com/geopcap/geopcap/pcap"
)

// originKnobs are the origin agent's own loop for the level and the repair rate, with its real canaries.
type originKnobs struct {
	loop     *knobs.Loop
	canaries *knobs.Canaries
}

func newOriginKnobs(w *world, sla pcap.SLA) originKnobs {
	names := w.scenario.Datacenters
	k := originKnobs{knobs.NewLoop(names[origin]), knobs.NewCanaries(names[origin], canaryStore{&w.network, map[int]*canaryRows{}})}
	k.loop.Configure([]pcap.SLA{sla}, names)
	return k
}

// observeKnobs ends a report interval of their work, and directs the next.
func (w *world) observeKnobs(report knobs.Report, cutOff bool) {
	for level, raised := range report.Levels {
		raised.CutOff = cutOff
		report.Levels[level] = raised
	}
	directions := w.knobs.loop.Directions()
	if directions.Canaries {
		w.watchCanaries(directions.Repair, &report)
	}
	w.knobs.loop.Observe(w.instant(), report)
	w.agents[origin].prober.DirectLevels(directions.Aims)
}

func (w *world) watchCanaries(repair float64, report *knobs.Report) {
	ctx := context.Background() // nothing here waits
	for t := range every(knobs.VisitInterval, w.now-control.ReportInterval, control.ReportInterval) {
		now := w.instant().Add(t - w.now)
		if t%knobs.WriteInterval == 0 {
			_ = w.knobs.canaries.Write(ctx, now) // a local replica is always up
		}
		sighting, err := w.knobs.canaries.Visit(ctx, now, w.random.Float64() < repair)
		if sighting != nil {
			report.Sightings = append(report.Sightings, *sighting)
		}
		if err != nil {
			report.RepairProblem = err.Error()
		}
	}
}

// turn applies the knobs to a tick, as a proxy would: reads fall back from a level that is unavailable.
func (tick *Tick) turn(w *world) {
	status, _ := w.knobs.loop.Status(w.scenario.SLA.Name)
	if tick.Repair = status.Repair; status.Verdict != nil {
		tick.State = status.Verdict.State
	}
	if status.Level != pcap.OwnLevel && w.available(status.Level) {
		tick.Level, tick.Hold, tick.Split = status.Level, status.Hold, control.Split{}
	}
}

// KnobSummary is what the level and the repair rate did in one phase.
type KnobSummary struct {
	// Level is that of most ticks in its last third.
	Level pcap.Level
	// PeakRepair and PeakOldStale are the highest in it, and Repair and OldStale those at its end: each a mean of the runs.
	PeakRepair, Repair, PeakOldStale, OldStale float64
}

func (s *Simulator) summariseKnobs(runs []Run, phase int) (sum KnobSummary) {
	ticksAt, count := map[pcap.Level]int{}, float64(len(runs))
	for _, run := range runs {
		ticks := s.Phase(run, phase)
		var peak Tick
		for _, t := range ticks {
			peak.Repair, peak.OldStale = max(peak.Repair, t.Repair), max(peak.OldStale, t.OldStale)
		}
		for _, t := range ticks[len(ticks)*2/3:] {
			if ticksAt[t.Level]++; ticksAt[t.Level] > ticksAt[sum.Level] {
				sum.Level = t.Level
			}
		}
		last := ticks[len(ticks)-1]
		sum.PeakRepair, sum.PeakOldStale = sum.PeakRepair+peak.Repair/count, sum.PeakOldStale+peak.OldStale/count
		sum.Repair, sum.OldStale = sum.Repair+last.Repair/count, sum.OldStale+last.OldStale/count
	}
	return sum
}
