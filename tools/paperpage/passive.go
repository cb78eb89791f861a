package main

import (
	"context"
	"fmt"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/percent"
	"github.com/geopcap/geopcap/internal/tool/sim/present"
	"github.com/geopcap/geopcap/pcap"
)

func (p *page) passive(ctx context.Context) error {
	p.row("passive", "`measure`", "From", "Hold", "Its widest range", "Best constant", "Stale", "Stale unheld", "Kept after")
	for _, measure := range []pcap.Measure{pcap.Passive, pcap.Hybrid, pcap.Active} {
		r, err := p.playWith(ctx, "single-passive", func(sla *pcap.SLA) { sla.Measure = measure })
		if err != nil {
			return err
		}
		label := string(measure)
		for phase, s := range r.Summarise(r.Runs...) {
			unheld, _ := r.Truth(phase).At(0, control.Split{})
			p.row("passive", label, fmt.Sprintf("%gs", s.From.Seconds()), present.Milliseconds(s.Hold), present.Milliseconds(widestRange(r, phase)),
				present.Milliseconds(s.BestHold), percent.Of(s.Stale), percent.Of(unheld), present.Wait(s.Kept))
			label = ""
		}
	}
	return nil
}

// widestRange is from the shortest hold to the longest, in the last third of a phase, in the run where that is most.
func widestRange(r present.Result, phase int) (widest time.Duration) {
	for _, run := range r.Runs {
		ticks := r.Phase(run, phase)
		least, most := pcap.Never, time.Duration(0)
		for _, tick := range ticks[len(ticks)*2/3:] {
			least, most = min(least, tick.Hold), max(most, tick.Hold)
		}
		widest = max(widest, most-least)
	}
	return widest
}
