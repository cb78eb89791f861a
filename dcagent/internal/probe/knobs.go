package probe

import (
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/knobs"
	"github.com/geopcap/geopcap/pcap"
)

// The knobs' probes run only for SLAs that opt in. They wait for remote replicas, so they
// have room of their own to do it in, and their failures say nothing of the store's health.

var (
	errNoLevels   = errors.New("this store has no consistency levels")
	errNoCanaries = errors.New("this store has no repair rate")
)

// knobProbes is guarded by the prober's lock.
type knobProbes struct {
	directions knobs.Directions
	lanes      map[pcap.Level]*lane
	sightings  []knobs.Sighting
	repairErr  error
}

// lane gathers the reads at one raised level for the next report.
type lane struct {
	gate      gate
	latencies []time.Duration
	legs      map[string]*legSamples
	err       error
}

// DirectKnobs says which levels to probe, and whether to watch canaries.
func (p *Prober) DirectKnobs(directions knobs.Directions) {
	p.mu.Lock()
	defer p.mu.Unlock()
	lanes := map[pcap.Level]*lane{}
	for level := range directions.Aims {
		if lanes[level] = p.knobs.lanes[level]; lanes[level] == nil {
			lanes[level] = &lane{gate: gate{limit: raisedInFlight(p.config.Rate)}, legs: map[string]*legSamples{}}
		}
	}
	p.knobs.directions, p.knobs.lanes = directions, lanes
}

// KnobReport returns what was measured since the last one. The links are those of the main report.
func (p *Prober) KnobReport(main control.Report) knobs.Report {
	p.mu.Lock()
	defer p.mu.Unlock()
	report := knobs.Report{Levels: map[pcap.Level]control.Report{}, Sightings: p.knobs.sightings, RepairProblem: text(p.knobs.repairErr)}
	p.knobs.sightings, p.knobs.repairErr = nil, nil
	for level, l := range p.knobs.lanes {
		raised := control.Report{
			Datacenter: main.Datacenter, CutOff: main.CutOff, Problem: text(l.err),
			Latency: pcap.Sketch(l.latencies...), Legs: map[string]control.LegReport{},
		}
		for from, leg := range main.Legs {
			raised.Legs[from] = control.LegReport{Link: leg.Link}
		}
		for from, samples := range l.legs {
			raised.Legs[from] = control.LegReport{
				Link: main.Legs[from].Link, Freshness: pcap.NewRaces(samples.freshness...), Visibility: pcap.NewRaces(samples.visibility...),
			}
		}
		report.Levels[level] = raised
		l.latencies, l.err = l.latencies[:0], nil
		clear(l.legs)
	}
	return report
}

func text(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// planRaised adds the raised reads of a slot whose write starts at the given time.
func (p *Prober) planRaised(planned []operation, s slot, at time.Duration, random *rand.Rand) []operation {
	for _, level := range slices.Sorted(maps.Keys(p.knobs.lanes)) {
		if random.Float64() >= knobs.RaisedShare {
			continue
		}
		for _, gap := range p.knobs.directions.Aims[level].Draw(random, p.writeLatency) {
			planned = inOrder(planned, p.readAfter(at, gap, s, level))
		}
	}
	return planned
}

// raisedInFlight is half a second of one level's reads, which is the slowest that a level may be.
func raisedInFlight(rate int) int {
	return max(int(float64(rate*control.ReadsPerWrite/slotOperations)*knobs.RaisedShare/2), 8)
}

func (p *Prober) readRaised(ctx context.Context, op operation) {
	p.mu.Lock()
	l := p.knobs.lanes[op.level]
	p.mu.Unlock()
	if l == nil {
		return
	}
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	start := p.clock.now()
	rows, err := map[string]store.Stamp(nil), errNoLevels
	if reader, ok := p.config.Store.(store.LevelReader); ok {
		err = l.gate.pass(func() (err error) {
			rows, err = reader.ReadAt(limited, op.slot.key(), op.level)
			p.metrics.countKnob("raised_read", err)
			return err
		})
	}
	latency := p.clock.now() - op.at

	p.mu.Lock()
	defer p.mu.Unlock()
	if err != nil {
		l.err, l.latencies = err, appendBounded(l.latencies, pcap.Never)
		return
	}
	l.latencies = appendBounded(l.latencies, latency)
	p.ledger.readSlot(op.slot, read{start: start, rows: rows, judged: func(writer string, race pcap.Race, writeLatency time.Duration) {
		if l.legs[writer] == nil {
			l.legs[writer] = &legSamples{}
		}
		p.addRace(l.legs[writer], writer, race, writeLatency)
	}})
}
