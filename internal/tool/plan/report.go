package plan

import (
	"io"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/percent"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
)

// WriteText writes the summary, then the choices, the hold and the levels of each datacenter.
func (p Plan) WriteText(w io.Writer) error {
	var out strings.Builder
	for _, sentence := range p.Summary() {
		out.WriteString(show.Printable(sentence) + "\n")
	}
	out.WriteString(p.choicesText())
	if !p.SLA.HoldsWrites() {
		out.WriteString(p.readsText())
	}
	_, err := io.WriteString(w, out.String())
	return err
}

// readsText compares the ways to read, where writes are left as they are.
func (p Plan) readsText() string {
	var out strings.Builder
	holds := [][]string{{"DATACENTER", "ADVICE", "HOLD", "TAKES", "STALE", "LATE", "ENVELOPE"}}
	levels := [][]string{
		{"", "LOCAL_ONE", "", "", "QUORUM", "", "", "ALL", "", ""},
		slices.Concat([]string{"DATACENTER"}, slices.Repeat([]string{"TAKES", "STALE", "LATE"}, 3)),
	}
	for _, d := range p.Datacenters {
		holds = append(holds, []string{
			d.Name, string(d.Advice), timeText(d.Hold), timeText(d.Held.Latency), percent.Of(p.stale(d.Held)), percent.Of(d.Held.Late), percent.Of(d.Envelope),
		})
		row := []string{d.Name}
		for _, l := range []Level{d.LocalOne, d.Quorum, d.All} {
			row = append(row, span(timeText(l.Latency), timeText(l.Racing.Latency)), percent.Of(p.stale(l.Outcome)), span(percent.Of(l.Late), percent.Of(l.Racing.Late)))
		}
		levels = append(levels, row)
	}
	out.WriteString("\nIf writes are left as they are:\n" + show.Table("", holds) + "\n" + show.Table("", levels) + "\n")
	if p.SLA.Kind == pcap.Latency {
		out.WriteString("Stale is the mean over the datacenters that write, for")
	} else {
		out.WriteString("Stale is the worst case:")
	}
	out.WriteString(" a read that starts " + p.SLA.FreshWithin.String() + " after a write. A range goes from a read that races no write to one that does.\n")
	return out.String()
}

// stale returns the figure that the kind of SLA looks at.
func (p Plan) stale(o Outcome) float64 {
	if p.SLA.Kind == pcap.Latency {
		return o.MeanStale
	}
	return o.Stale
}

type planJSON struct {
	Summary     []string         `json:"summary"`
	Feasible    bool             `json:"feasible"`
	ReadShare   float64          `json:"read_share"`
	Recommended Way              `json:"recommended,omitempty"`
	LowerBound  bool             `json:"lower_bound"`
	Datacenters []datacenterJSON `json:"datacenters"`
	Warnings    []string         `json:"warnings"`
}

type datacenterJSON struct {
	Name     string  `json:"name"`
	Advice   Advice  `json:"advice"`
	Feasible bool    `json:"feasible"`
	Hold     float64 `json:"hold_ms"`
	outcomeJSON
	Envelope float64   `json:"envelope"`
	LocalOne levelJSON `json:"local_one"`
	Quorum   levelJSON `json:"quorum"`
	All      levelJSON `json:"all"`
	// WriteHold is 0 under an SLA that holds reads.
	WriteHold float64      `json:"write_hold_ms"`
	Choices   []choiceJSON `json:"choices,omitempty"`
}

type choiceJSON struct {
	Way   Way      `json:"way"`
	Write *float64 `json:"write_ms"`
	Read  *float64 `json:"read_ms"`
	Mean  *float64 `json:"mean_ms"`
	Late  float64  `json:"late"`
	Keeps bool     `json:"keeps"`
}

type outcomeJSON struct {
	Latency   *float64 `json:"latency_ms"`
	Stale     float64  `json:"stale"`
	MeanStale float64  `json:"mean_stale"`
	Late      float64  `json:"late"`
}

type levelJSON struct {
	outcomeJSON
	RacingLatency *float64 `json:"racing_latency_ms"`
	RacingLate    float64  `json:"racing_late"`
}

// encodeTime gives null for never.
func encodeTime(d time.Duration) *float64 {
	if d == pcap.Never {
		return nil
	}
	return new(wire.Milliseconds(d))
}

func (o Outcome) encode() outcomeJSON {
	return outcomeJSON{encodeTime(o.Latency), o.Stale, o.MeanStale, o.Late}
}

func (l Level) encode() levelJSON {
	return levelJSON{l.Outcome.encode(), encodeTime(l.Racing.Latency), l.Racing.Late}
}

// WriteJSON writes the figures of the text, with the warnings about its sources.
func (p Plan) WriteJSON(w io.Writer, warnings []string) error {
	out := planJSON{Summary: p.Summary(), Feasible: p.Feasible(), LowerBound: !p.Measured, Warnings: append([]string{}, warnings...)}
	out.ReadShare, out.Recommended = p.ReadShare, p.Recommended
	for _, d := range p.Datacenters {
		entry := datacenterJSON{
			Name: d.Name, Advice: d.Advice, Feasible: d.Feasible, Hold: wire.Milliseconds(d.Hold), outcomeJSON: d.Held.encode(),
			Envelope: d.Envelope, LocalOne: d.LocalOne.encode(), Quorum: d.Quorum.encode(), All: d.All.encode(),
		}
		if p.SLA.HoldsWrites() {
			entry.WriteHold = wire.Milliseconds(d.WriteHold)
		}
		for _, c := range d.Choices {
			entry.Choices = append(entry.Choices, choiceJSON{c.Way, encodeTime(c.Write), encodeTime(c.Read), encodeTime(c.Mean), c.Late, c.Keeps})
		}
		out.Datacenters = append(out.Datacenters, entry)
	}
	return show.WriteJSON(w, out)
}
