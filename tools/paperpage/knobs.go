package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/geopcap/geopcap/internal/percent"
	"github.com/geopcap/geopcap/internal/tool/sim"
	"github.com/geopcap/geopcap/internal/tool/sim/present"
	"github.com/geopcap/geopcap/pcap"
)

// playWith runs a scenario with its SLA changed.
func (p *page) playWith(ctx context.Context, name string, change func(*pcap.SLA)) (present.Result, error) {
	scenario, err := sim.Load(name, nil)
	if err != nil {
		return present.Result{}, err
	}
	change(&scenario.SLA)
	return present.Play(ctx, sim.New(scenario), sim.Law{}, 1, p.seeds)
}

func (p *page) repair(ctx context.Context) error {
	p.row("repair", "`max-repair`", "Old rows stale when the replica is back", "Under the target after", "Stale after 4 min", "Rate back at 0 after")
	for _, most := range []float64{0.01, 0.1, 0.5, 1} {
		r, err := p.playWith(ctx, "single-repair", func(sla *pcap.SLA) { sla.MaxRepair = most })
		if err != nil {
			return err
		}
		last := len(r.Phases) - 1
		s := r.Summarise(r.Runs...)[last].Knobs
		p.row("repair", percent.Of(most), percent.Of(s.PeakOldStale),
			until(r, last, func(t sim.Tick) bool { return t.OldStale <= r.SLA.Target }), percent.Of(s.OldStale),
			until(r, last, func(t sim.Tick) bool { return t.Repair == 0 }))
	}
	return nil
}

// until is how long after the start of a phase its ticks are good for the rest of it.
func until(r present.Result, phase int, good func(sim.Tick) bool) string {
	var waits []float64
	for _, run := range r.Runs {
		waits = append(waits, sim.UntilLasting(r.Phase(run, phase), good))
	}
	slices.Sort(waits)
	return present.Wait(sim.Wait{Median: waits[len(waits)/2], Worst: waits[len(waits)-1]})
}

func (p *page) level(ctx context.Context) error {
	p.row("level", "From", "Level", "Hold", "Stale", "Kept after", "Hold without `max-level`")
	with, err := p.playWith(ctx, "single-level", func(*pcap.SLA) {})
	if err != nil {
		return err
	}
	without, err := p.playWith(ctx, "single-level", func(sla *pcap.SLA) { sla.MaxLevel = pcap.OwnLevel })
	if err != nil {
		return err
	}
	held := without.Summarise(without.Runs...)
	for i, s := range with.Summarise(with.Runs...) {
		p.row("level", fmt.Sprintf("%gs", s.From.Seconds()), present.Level(s.Knobs.Level), present.Milliseconds(s.Hold),
			percent.Of(s.Stale), present.Wait(s.Kept), present.Milliseconds(held[i].Hold))
	}
	return nil
}
