package probe

import (
	"cmp"
	"context"
	"errors"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/knobs"
	"github.com/geopcap/geopcap/internal/control/probing"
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
	gates      map[pcap.Level]*gate
	sightings  []knobs.Sighting
	repairErr  error
}

// DirectKnobs says which levels to probe, and whether to watch canaries.
func (p *Prober) DirectKnobs(directions knobs.Directions) {
	p.mu.Lock()
	defer p.mu.Unlock()
	gates := map[pcap.Level]*gate{}
	for level := range directions.Aims {
		gates[level] = cmp.Or(p.knobs.gates[level], &gate{limit: raisedInFlight(p.config.Rate)})
	}
	p.knobs.directions, p.knobs.gates = directions, gates
	p.core.DirectLevels(directions.Aims)
}

func text(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// raisedInFlight is half a second of one level's reads, which is the slowest that a level may be.
func raisedInFlight(rate int) int {
	return max(int(float64(rate*control.ReadsPerWrite/(1+control.ReadsPerWrite))*knobs.RaisedShare/2), 8)
}

func (p *Prober) readRaised(ctx context.Context, op probing.Operation) {
	p.mu.Lock()
	g := p.knobs.gates[op.Level]
	p.mu.Unlock()
	if g == nil {
		return
	}
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	answer, err := probing.Answer{Start: p.clock.Now()}, errNoLevels
	if reader, ok := p.config.Store.(store.LevelReader); ok {
		err = g.pass(func() (err error) {
			answer.Rows, err = reader.ReadAt(limited, op.Slot.Key(), op.Level)
			p.metrics.countKnob("raised_read", err)
			return err
		})
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if err != nil {
		p.core.ReadFailed(op, err.Error())
	} else {
		p.core.Read(op, answer)
	}
}
