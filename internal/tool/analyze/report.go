package analyze

import (
	"fmt"
	"io"
	"strconv"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/percent"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
)

// WriteText writes the answer, the odd cases with their rules, the curve and the worst keys.
func (r Result) WriteText(w io.Writer) error {
	q := r.Question
	text := fmt.Sprintf("Of %s, %s (%d) are stale at a fresh-within of %v", show.Counted(r.Reads, "read"), percent.Of(r.StaleFraction()), r.Stale, q.FreshWithin)
	if q.Deadline != pcap.Never {
		text += fmt.Sprintf(", and %s (%d) are late at a deadline of %v", percent.Of(r.LateFraction()), r.Late, q.Deadline)
	}
	text += fmt.Sprintf(".\nThe log has %s. Stale is by %s.\n", show.Counted(r.Writes, "write"), metricName(q.Metric)) + r.Waits.text()
	text += "\n" + show.Table("", [][]string{
		{"CASE", "COUNT", "RULE"},
		{"failed read", strconv.Itoa(r.FailedReads), "late, and not stale"},
		{"failed write", strconv.Itoa(r.FailedWrites), "a read may return it, but none has to"},
		{"read of an unknown value", strconv.Itoa(r.UnknownReads), "older than every write in the log"},
		{"read of a write that started during it", strconv.Itoa(r.OvertakenReads), "fresh"},
		{"read of a write that started after it", strconv.Itoa(r.FutureReads), "fresh, but the clocks disagree"},
	})
	curve := [][]string{{"FRESH-WITHIN", "STALE"}}
	for _, bound := range r.bounds() {
		curve = append(curve, []string{bound.String(), percent.Of(r.Staleness.Tail(bound))})
	}
	text += "\n" + show.Table("", curve)
	if len(r.WorstKeys) > 0 {
		keys := [][]string{{"WORST KEYS", "READS", "STALE", "LATE"}}
		for _, k := range r.WorstKeys {
			keys = append(keys, []string{shortened(k.Key), strconv.Itoa(k.Reads), strconv.Itoa(k.Stale), strconv.Itoa(k.Late)})
		}
		text += "\n" + show.Table("", keys)
	}
	_, err := io.WriteString(w, text)
	return err
}

func shortened(key string) string {
	if short := fmt.Sprintf("%.80s", key); short != key {
		return short + "…"
	}
	return key
}

type resultJSON struct {
	Reads          int         `json:"reads"`
	Stale          float64     `json:"stale"`
	Late           float64     `json:"late"`
	Metric         pcap.Metric `json:"metric"`
	FreshWithin    float64     `json:"fresh_within_ms"`
	Deadline       *float64    `json:"deadline_ms"`
	MeanWait       *float64    `json:"mean_wait_ms"`
	MeanRead       *float64    `json:"mean_read_ms"`
	MeanWrite      *float64    `json:"mean_write_ms"`
	Writes         int         `json:"writes"`
	StaleReads     int         `json:"stale_reads"`
	LateReads      int         `json:"late_reads"`
	FailedReads    int         `json:"failed_reads"`
	FailedWrites   int         `json:"failed_writes"`
	UnknownReads   int         `json:"unknown_reads"`
	OvertakenReads int         `json:"overtaken_reads"`
	FutureReads    int         `json:"future_reads"`
	Curve          []pointJSON `json:"curve"`
	WorstKeys      []keyJSON   `json:"worst_keys"`
	Warnings       []string    `json:"warnings"`
}

type pointJSON struct {
	FreshWithin float64 `json:"fresh_within_ms"`
	Stale       float64 `json:"stale"`
}

type keyJSON struct {
	Key   string `json:"key"`
	Reads int    `json:"reads"`
	Stale int    `json:"stale_reads"`
	Late  int    `json:"late_reads"`
}

// WriteJSON writes the figures of the text.
func (r Result) WriteJSON(w io.Writer) error {
	out := resultJSON{
		Reads: r.Reads, Stale: r.StaleFraction(), Late: r.LateFraction(),
		Metric: r.Question.Metric, FreshWithin: wire.Milliseconds(r.Question.FreshWithin),
		MeanWait: r.Waits.all().meanMs(), MeanRead: r.Waits.reads.meanMs(), MeanWrite: r.Waits.writes.meanMs(),
		Writes: r.Writes, StaleReads: r.Stale, LateReads: r.Late, FailedReads: r.FailedReads, FailedWrites: r.FailedWrites,
		UnknownReads: r.UnknownReads, OvertakenReads: r.OvertakenReads, FutureReads: r.FutureReads,
		WorstKeys: []keyJSON{}, Warnings: append([]string{}, r.Warnings...),
	}
	if r.Question.Deadline != pcap.Never {
		out.Deadline = new(wire.Milliseconds(r.Question.Deadline))
	}
	for _, bound := range r.bounds() {
		out.Curve = append(out.Curve, pointJSON{wire.Milliseconds(bound), r.Staleness.Tail(bound)})
	}
	for _, key := range r.WorstKeys {
		out.WorstKeys = append(out.WorstKeys, keyJSON(key))
	}
	return show.WriteJSON(w, out)
}
