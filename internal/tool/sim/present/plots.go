package present

import (
	"fmt"
	"slices"

	"gonum.org/v1/plot/plotter"

	"github.com/geopcap/geopcap/internal/text/chart"
	"github.com/geopcap/geopcap/internal/tool/sim"
)

// Charts returns the first run's time lines and its stale against late, or a sweep's curves.
func (r Result) Charts() []chart.Chart {
	if r.Sweep != nil {
		return []chart.Chart{r.sweepChart()}
	}
	return []chart.Chart{HoldChart([]string{"hold"}, r.Runs[0]), r.shareChart(), r.tradeOffChart()}
}

func overTime(run sim.Run, figure func(sim.Tick) float64) plotter.XYs {
	points := make(plotter.XYs, len(run.Ticks))
	for i, tick := range run.Ticks {
		points[i] = plotter.XY{X: tick.At.Seconds(), Y: figure(tick)}
	}
	return points
}

// HoldChart sets the holds of named runs of one scenario beside the best constant hold.
func HoldChart(names []string, runs ...sim.Run) chart.Chart {
	c := chart.Chart{X: "time (s)", Y: "hold (ms)"}
	// The first run is drawn last, on top.
	for i, run := range slices.Backward(runs) {
		holds := overTime(run, func(t sim.Tick) float64 { return milliseconds(t.Hold + t.WriteHold) })
		c.Series = append(c.Series, chart.Series{Name: names[i], Points: holds, Colour: i})
	}
	best := overTime(runs[0], func(t sim.Tick) float64 { return milliseconds(t.BestHold) })
	c.Series = append(c.Series, chart.Series{Name: "best constant", Points: best, Style: chart.Reference})
	return c
}

func (r Result) shareChart() chart.Chart {
	run := r.Runs[0]
	return chart.Chart{X: "time (s)", Y: "reads (%)", Series: []chart.Series{
		{Name: "stale", Points: overTime(run, func(t sim.Tick) float64 { return 100 * t.Stale })},
		{Name: "late", Points: overTime(run, func(t sim.Tick) float64 { return 100 * t.Late }), Colour: 1},
		{Name: "target", Points: overTime(run, func(sim.Tick) float64 { return 100 * r.SLA.Target }), Style: chart.Reference},
	}}
}

// tradeOffChart has a dot for each second, and each phase's envelope in the colour of its dots.
func (r Result) tradeOffChart() chart.Chart {
	const namedPhases = 4
	c := chart.Chart{Title: "lines: the envelope", X: "late (%)", Y: "stale (%)"}
	for index, phase := range r.Phases {
		dots, envelope := chart.Series{Style: chart.Dots, Colour: index}, 100*r.Truth(index).Envelope()
		if len(r.Phases) <= namedPhases {
			dots.Name = fmt.Sprintf("from %g s", phase.At.Seconds())
		}
		for _, tick := range r.Phase(r.Runs[0], index) {
			dots.Points = append(dots.Points, plotter.XY{X: 100 * tick.Late, Y: 100 * tick.Stale})
		}
		c.Series = append(c.Series, chart.Series{Points: plotter.XYs{{Y: envelope}, {X: envelope}}, Colour: index}, dots)
	}
	return c
}

func (r Result) sweepChart() chart.Chart {
	share, bound := r.sweepAxes()
	c := chart.Chart{X: bound + " (ms)", Y: share + " (%)"}
	for index, curve := range r.Curves {
		line := chart.Series{Name: curve.Label(), Colour: index}
		for i, bound := range curve.Bounds {
			line.Points = append(line.Points, plotter.XY{X: milliseconds(bound), Y: 100 * curve.Shares[i]})
		}
		c.Series = append(c.Series, line)
	}
	return c
}
