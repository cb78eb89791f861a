package present

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/geopcap/geopcap/internal/percent"
	"github.com/geopcap/geopcap/internal/tool/sim"
	"github.com/geopcap/geopcap/pcap"
)

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// Milliseconds writes a hold.
func Milliseconds(d time.Duration) string { return fmt.Sprintf("%.2fms", milliseconds(d)) }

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
		knobs, _ := r.knobColumns(sim.KnobSummary{})
		row(append([]string{"FROM", "HOLD", "BEST HOLD", "STALE", "LATE", "ENVELOPE", "SAYS MET", "KEPT AFTER"}, knobs...)...)
		for _, s := range r.Summarise(r.Runs...) {
			_, knobs = r.knobColumns(s.Knobs)
			row(append([]string{s.From.String(), r.holds(s), Milliseconds(s.BestHold), percent.Of(s.Stale), percent.Of(s.Late),
				percent.Of(s.Envelope), percent.Of(s.Met), Wait(s.Kept)}, knobs...)...)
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
			cells = append(cells, percent.Of(curve.Shares[i]))
		}
		row(cells...)
	}
	return table.Flush()
}

// Level names the level of reads.
func Level(level pcap.Level) string { return cmp.Or(string(level), "the client's") }

// knobColumns are those of the knobs that the SLA allows.
func (r Result) knobColumns(s sim.KnobSummary) (header, cells []string) {
	if r.SLA.MaxLevel != pcap.OwnLevel {
		header, cells = append(header, "LEVEL"), append(cells, Level(s.Level))
	}
	if r.SLA.MaxRepair > 0 {
		header = append(header, "REPAIR (PEAK)", "OLD STALE (PEAK)")
		cells = append(cells, percent.Of(s.Repair)+" ("+percent.Of(s.PeakRepair)+")", percent.Of(s.OldStale)+" ("+percent.Of(s.PeakOldStale)+")")
	}
	return header, cells
}

func (r Result) sweepAxes() (share, bound string) {
	if r.Sweep.Late {
		return "late", "deadline"
	}
	return "stale", "fresh-within"
}

func (r Result) holds(s sim.Summary) string {
	if r.SLA.HoldsWrites() {
		return Milliseconds(s.WriteHold) + " on writes, " + Milliseconds(s.Hold) + " on reads"
	}
	return Milliseconds(s.Hold)
}
