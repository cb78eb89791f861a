package analyze

import (
	"slices"
	"time"

	"gonum.org/v1/plot/plotter"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/percent"
	"github.com/geopcap/geopcap/internal/text/chart"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
)

// settled returns the fresh-within at which all but a share of the curve's fall is done.
// Under the paper's metric the curve need not fall to 0.
func (r Result) settled(share float64) time.Duration {
	const year = 365 * 24 * time.Hour
	top, floor := r.Staleness.Tail(0), r.Staleness.Tail(year)
	t, _ := compose.Solve(r.Staleness, floor+share*(top-floor), 0, year)
	return t
}

// bounds returns round times that cover the curve, and the one that was asked about.
func (r Result) bounds() []time.Duration {
	const most = 12
	bounds, end := []time.Duration{0}, r.settled(0)
	first := time.Millisecond
	if end <= 2*time.Millisecond {
		first /= 10
	}
	for decade := first; bounds[len(bounds)-1] < end; decade *= 10 {
		bounds = append(bounds, decade, 2*decade, 5*decade)
	}
	bounds = bounds[:1+slices.IndexFunc(bounds, func(t time.Duration) bool { return t >= end })]
	// A long table first loses the times at which nothing has changed yet.
	for len(bounds) > most && r.Staleness.Tail(bounds[2]) == r.Staleness.Tail(0) {
		bounds = slices.Delete(bounds, 1, 2)
	}
	bounds = append(bounds, r.Question.FreshWithin)
	slices.Sort(bounds)
	return slices.Compact(bounds)
}

// Chart draws stale against fresh-within. A few very stale reads do not stretch its axis.
func (r Result) Chart() chart.Chart {
	const steps = 400
	asked := r.Question.FreshWithin
	end := max(r.settled(0.02), asked, time.Millisecond) / 4 * 5
	at := func(t time.Duration) plotter.XY {
		return plotter.XY{X: wire.Milliseconds(t), Y: 100 * r.Staleness.Tail(t)}
	}
	line := chart.Series{Name: metricName(r.Question.Metric)}
	for step := range time.Duration(steps + 1) {
		line.Points = append(line.Points, at(end/steps*step))
	}
	dot := chart.Series{Name: percent.Of(r.StaleFraction()) + " at " + asked.String(), Points: plotter.XYs{at(asked)}, Style: chart.Dots, Colour: 1}
	return chart.Chart{Title: show.Counted(r.Reads, "read"), X: "fresh-within (ms)", Y: "stale (%)", Percent: true, Series: []chart.Series{line, dot}}
}

func metricName(metric pcap.Metric) string { return "the " + string(metric) + " metric" }
