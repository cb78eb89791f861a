package probe

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/knobs"
	"github.com/geopcap/geopcap/pcap"
)

// canariesInFlight at ALL are enough to repair every canary across an ocean.
const canariesInFlight = 16

// gatedCanaries sends the reads that ask other replicas through a gate.
type gatedCanaries struct {
	store.CanaryKeeper
	gate *gate
}

func (g gatedCanaries) ReadCanary(ctx context.Context, key int, level pcap.Level) (rows map[string]store.Stamp, err error) {
	read := func() (err error) {
		rows, err = g.CanaryKeeper.ReadCanary(ctx, key, level)
		return err
	}
	if level == pcap.OwnLevel {
		err = read()
	} else {
		err = g.gate.pass(read)
	}
	return rows, err
}

// watchCanaries runs the repair rate's sensor while it is asked for, until the context
// ends. Its rate and the timeout bound the operations in flight.
func (p *Prober) watchCanaries(ctx context.Context) {
	canaryStore, able := p.config.Store.(store.CanaryKeeper)
	canaries := knobs.NewCanaries(p.config.Datacenter, gatedCanaries{canaryStore, &gate{limit: canariesInFlight}})
	var running sync.WaitGroup
	defer running.Wait()
	start := func(operation func(context.Context) error) {
		running.Go(func() {
			limited, cancel := context.WithTimeout(ctx, timeout)
			defer cancel()
			p.noteRepairError(operation(limited))
		})
	}
	var written time.Time
	for wait := time.Duration(0); ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		wanted, rate := p.canaryDirections()
		now := time.Now()
		if wait = control.ReportInterval; !wanted {
			continue
		}
		if !able {
			p.noteRepairError(errNoCanaries)
			continue
		}
		wait = knobs.VisitInterval - time.Duration(now.UnixNano())%knobs.VisitInterval
		if slot := now.Truncate(knobs.WriteInterval); !slot.Equal(written) {
			written = slot
			start(func(ctx context.Context) error {
				err := canaries.Write(ctx, now)
				p.metrics.countKnob("canary_write", err)
				return err
			})
		}
		start(func(ctx context.Context) error { return p.visit(ctx, canaries, now, rand.Float64() < rate) })
	}
}

func (p *Prober) visit(ctx context.Context, canaries *knobs.Canaries, now time.Time, repair bool) error {
	sighting, err := canaries.Visit(ctx, now, repair)
	if sighting != nil || err != nil {
		p.metrics.countKnob("canary_read", err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if sighting != nil {
		p.knobs.sightings = appendBounded(p.knobs.sightings, *sighting)
	}
	return err
}

// canaryDirections wants no canaries from a store that cannot even be probed.
func (p *Prober) canaryDirections() (wanted bool, repair float64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.knobs.directions.Canaries && p.health.problem == "", p.knobs.directions.Repair
}

func (p *Prober) noteRepairError(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err != nil {
		p.knobs.repairErr = err
	}
}
