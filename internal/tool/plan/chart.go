package plan

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"gonum.org/v1/plot/plotter"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/text/chart"
	"github.com/geopcap/geopcap/pcap"
)

// Charts draws stale and late against the hold, with a dot at each planned hold.
func (p Plan) Charts() []chart.Chart {
	const steps = 400
	onWrites := p.SLA.HoldsWrites() && slices.ContainsFunc(p.Datacenters, func(d Datacenter) bool { return d.WriteHold > 0 })
	if onWrites {
		// The same curve, for the writes that a datacenter sends.
		p.Datacenters = slices.Clone(p.Datacenters)
		for i, d := range p.Datacenters {
			p.Datacenters[i].Hold, p.Datacenters[i].reads = d.WriteHold, d.writes
		}
	}
	shown := p.spread()
	_, longestHold := shown.bounds(func(d Datacenter) time.Duration { return d.Hold })
	end := max(longestHold, p.SLA.Deadline, time.Millisecond) * 6 / 5
	stale := chart.Chart{X: "hold (ms)", Y: "stale (%)", Title: "dots: the planned holds", Percent: true}
	late := chart.Chart{X: "hold (ms)", Y: "late (%)", Title: "deadline " + p.SLA.Deadline.String(), Percent: true}
	staleEnd := min(max(longestHold*3/2, 10*time.Millisecond), end)
	if p.SLA.Kind == pcap.Latency {
		stale.Y, staleEnd = "mean stale (%)", end
	}
	if len(shown) < len(p.Datacenters) {
		late.Title += fmt.Sprintf("; %d of %d datacenters", len(shown), len(p.Datacenters))
	}
	for colour, d := range shown {
		draw := func(c *chart.Chart, name string, end time.Duration, share func(time.Duration) float64) {
			at := func(hold time.Duration) plotter.XY {
				return plotter.XY{X: wire.Milliseconds(hold), Y: 100 * share(hold)}
			}
			line := chart.Series{Name: name, Colour: colour}
			for step := range time.Duration(steps + 1) {
				line.Points = append(line.Points, at(end*step/steps))
			}
			c.Series = append(c.Series, line, chart.Series{Points: plotter.XYs{at(d.Hold)}, Style: chart.Dots, Colour: colour})
		}
		draw(&stale, d.Name, staleEnd, func(hold time.Duration) float64 { return p.stale(d.reads.shares(hold)) })
		draw(&late, d.Name, end, d.reads.late)
	}
	if onWrites {
		stale.X = "write hold (ms)"
	}
	if onWrites || p.SLA.Deadline == 0 {
		return []chart.Chart{stale}
	}
	return []chart.Chart{stale, late}
}

// spread picks as many datacenters as there are colours, from the shortest hold to the longest.
func (p Plan) spread() group {
	const colours = 6
	if len(p.Datacenters) <= colours {
		return p.Datacenters
	}
	byHold := slices.SortedStableFunc(slices.Values(p.Datacenters), func(a, b Datacenter) int { return cmp.Compare(a.Hold, b.Hold) })
	shown := make(group, colours)
	for i := range shown {
		shown[i] = byHold[i*(len(byHold)-1)/(colours-1)]
	}
	return shown
}
