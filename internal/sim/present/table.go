package present

import (
	"fmt"
	"io"
	"math"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/geopcap/geopcap/internal/sim"
)

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// Milliseconds writes a hold.
func Milliseconds(d time.Duration) string { return fmt.Sprintf("%.2fms", milliseconds(d)) }

// Percent writes a share to three digits.
func Percent(share float64) string {
	if share > 0 && share < 1e-5 {
		return "<0.001%"
	}
	return fmt.Sprintf("%.3g%%", 100*share)
}

// Wait writes the median of a wait, and the worst run's in brackets where that differs.
func Wait(w sim.Wait) string {
	seconds := func(ticks float64) string {
		if math.IsInf(ticks, 1) {
			return "never"
		}
		return fmt.Sprintf("%gs", ticks)
	}
	if w.Median == w.Worst {
		return seconds(w.Median)
	}
	return seconds(w.Median) + " (" + seconds(w.Worst) + ")"
}

// WriteTable writes a row for each phase, or for each bound of a sweep.
func (r Result) WriteTable(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(cells ...string) { fmt.Fprintln(table, strings.Join(cells, "\t")) }
	if r.Sweep == nil {
		row("FROM", "HOLD", "BEST HOLD", "STALE", "LATE", "ENVELOPE", "SAYS MET", "KEPT AFTER")
		for _, s := range r.Summarise(r.Runs...) {
			row(s.From.String(), Milliseconds(s.Hold), Milliseconds(s.BestHold), Percent(s.Stale), Percent(s.Late),
				Percent(s.Envelope), Percent(s.Met), Wait(s.Kept))
		}
		return table.Flush()
	}
	share, bound := r.sweepAxes()
	cells := []string{strings.ToUpper(bound)}
	for _, curve := range r.Curves {
		cells = append(cells, share+": "+curve.Label())
	}
	row(cells...)
	for i, bound := range r.Curves[0].Bounds {
		cells = []string{bound.String()}
		for _, curve := range r.Curves {
			cells = append(cells, Percent(curve.Shares[i]))
		}
		row(cells...)
	}
	return table.Flush()
}

func (r Result) sweepAxes() (share, bound string) {
	if r.Sweep.Late {
		return "late", "deadline"
	}
	return "stale", "fresh-within"
}
