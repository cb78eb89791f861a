package present

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"

	"github.com/geopcap/geopcap/internal/tool/sim"
	"github.com/geopcap/geopcap/pcap"
)

type resultJSON struct {
	Phases []phaseJSON `json:"phases,omitempty"`
	Curves []curveJSON `json:"curves,omitempty"`
}

type phaseJSON struct {
	From      float64  `json:"from_ms"`
	To        float64  `json:"to_ms"`
	Hold      float64  `json:"hold_ms"`
	WriteHold float64  `json:"write_hold_ms"`
	BestHold  float64  `json:"best_hold_ms"`
	Stale     float64  `json:"stale"`
	Late      float64  `json:"late"`
	Envelope  float64  `json:"envelope"`
	SaysMet   float64  `json:"says_met"`
	Kept      waitJSON `json:"kept_after"`
	// The rest is left out where it is zero.
	Level        pcap.Level `json:"level,omitzero"`
	Repair       float64    `json:"repair,omitzero"`
	PeakRepair   float64    `json:"peak_repair,omitzero"`
	OldStale     float64    `json:"old_stale,omitzero"`
	PeakOldStale float64    `json:"peak_old_stale,omitzero"`
}

// waitJSON has null for never.
type waitJSON struct {
	Median *float64 `json:"median_ms"`
	Worst  *float64 `json:"worst_ms"`
}

type curveJSON struct {
	Hold   float64     `json:"hold_ms"`
	Repair float64     `json:"repair"`
	Metric pcap.Metric `json:"metric"`
	Points []pointJSON `json:"points"`
}

type pointJSON struct {
	Bound float64 `json:"bound_ms"`
	Share float64 `json:"share"`
}

func encodeWait(w sim.Wait) waitJSON {
	encode := func(seconds float64) *float64 {
		if math.IsInf(seconds, 1) {
			return nil
		}
		return new(1000 * seconds)
	}
	return waitJSON{encode(w.Median), encode(w.Worst)}
}

// WriteJSON writes the figures of the table.
func (r Result) WriteJSON(w io.Writer) error {
	var out resultJSON
	if r.Sweep == nil {
		for _, s := range r.Summarise(r.Runs...) {
			out.Phases = append(out.Phases, phaseJSON{
				From: milliseconds(s.From), To: milliseconds(s.To), Hold: milliseconds(s.Hold), WriteHold: milliseconds(s.WriteHold),
				BestHold: milliseconds(s.BestHold),
				Stale:    s.Stale, Late: s.Late, Envelope: s.Envelope, SaysMet: s.Met, Kept: encodeWait(s.Kept),
				Level: s.Knobs.Level, Repair: s.Knobs.Repair, PeakRepair: s.Knobs.PeakRepair,
				OldStale: s.Knobs.OldStale, PeakOldStale: s.Knobs.PeakOldStale,
			})
		}
	}
	for _, c := range r.Curves {
		curve := curveJSON{Hold: milliseconds(c.Hold), Repair: c.Repair, Metric: c.Metric}
		for i, bound := range c.Bounds {
			curve.Points = append(curve.Points, pointJSON{milliseconds(bound), c.Shares[i]})
		}
		out.Curves = append(out.Curves, curve)
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(out)
}

// WriteCSV writes a row for each second of each run, or for each point of each curve.
func (r Result) WriteCSV(w io.Writer) error {
	out := csv.NewWriter(w)
	row := func(values ...any) {
		cells := make([]string, len(values))
		for i, value := range values {
			cells[i] = fmt.Sprint(value)
		}
		_ = out.Write(cells) // Error reports it below
	}
	if r.Sweep == nil {
		row("seed", "at_ms", "hold_ms", "short_hold_ms", "short_share", "best_hold_ms", "stale", "late", "envelope", "state", "reads", "missed",
			"level", "repair", "old_stale", "write_hold_ms")
	} else {
		row("hold_ms", "repair", "metric", "bound_ms", "share")
	}
	for _, run := range r.Runs {
		for _, t := range run.Ticks {
			row(run.Seed, t.At.Milliseconds(), milliseconds(t.Hold), milliseconds(t.Split.Short), t.Split.Share,
				milliseconds(t.BestHold), t.Stale, t.Late, t.Envelope, t.State, t.Reads, t.Missed, t.Level, t.Repair, t.OldStale,
				milliseconds(t.WriteHold))
		}
	}
	for _, c := range r.Curves {
		for i, bound := range c.Bounds {
			row(milliseconds(c.Hold), c.Repair, c.Metric, milliseconds(bound), c.Shares[i])
		}
	}
	out.Flush()
	return out.Error()
}
