package statuspage

import (
	"encoding/json"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

const (
	historySpan = 15 * time.Minute
	// leastSpacing gives a chart about as many points as it can show.
	leastSpacing = 3 * time.Second
)

// history has the rows of each SLA of the last snapshot, oldest first.
type history map[string][]row

// row is one SLA at one time.
type row struct {
	unixMilli int64
	target    float32
	late      bool
	// datacenters is shared between rows, and names the readings.
	datacenters []string
	readings    []reading
}

// reading has NaN for what is not known.
type reading struct{ holdMs, writeHoldMs, missed float32 }

func spacingOf(s *snapshot) time.Duration { return max(s.interval(), leastSpacing) }

func (h history) record(now time.Time, s *snapshot) {
	spacing, oldest := spacingOf(s).Milliseconds(), now.Add(-historySpan).UnixMilli()
	// Ticks are not exact, and one that is a little early must not cost a whole interval.
	spacing -= spacing / 10
	for _, sla := range s.SLAs {
		rows := h[sla.Name]
		next := newRow(now, sla, rows)
		// The last row is always the present, and stays only once it is far enough from the one before.
		if n := len(rows); n >= 2 && rows[n-1].unixMilli-rows[n-2].unixMilli < spacing {
			rows = rows[:n-1]
		}
		// Rows from the future are those before the clock was set back.
		rows = slices.DeleteFunc(rows, func(r row) bool { return r.unixMilli < oldest || r.unixMilli >= next.unixMilli })
		h[sla.Name] = append(rows, next)
	}
	for name, rows := range h {
		// An empty snapshot without a leader says nothing of which SLAs are gone.
		if last := rows[len(rows)-1].unixMilli; last < oldest || (last != now.UnixMilli() && (s.Leader != "" || len(s.SLAs) > 0)) {
			delete(h, name)
		}
	}
}

func newRow(now time.Time, sla slaStatus, earlier []row) row {
	r := row{
		unixMilli: now.UnixMilli(), target: float32(sla.Promise.Target), late: sla.Promise.Bounds == boundsLate,
		datacenters: make([]string, len(sla.Datacenters)), readings: make([]reading, len(sla.Datacenters)),
	}
	for i, dc := range sla.Datacenters {
		r.datacenters[i], r.readings[i] = dc.Name, reading{float32(dc.HoldMs), float32(dc.WriteHoldMs), float32(math.NaN())}
		if dc.LastWindow != nil {
			r.readings[i].missed = float32(*dc.LastWindow)
		}
	}
	if n := len(earlier); n > 0 && slices.Equal(earlier[n-1].datacenters, r.datacenters) {
		r.datacenters = earlier[n-1].datacenters
	}
	return r
}

// series is a chart's line. JSON has null for its gaps.
type series []float32

func (s series) MarshalJSON() ([]byte, error) {
	numbers := make([]*json.Number, len(s))
	for i, value := range s {
		if !math.IsNaN(float64(value)) {
			numbers[i] = new(json.Number(strconv.FormatFloat(float64(value), 'g', 4, 32)))
		}
	}
	return json.Marshal(numbers)
}

// chart is one SLA's history, in the form that the page draws.
type chart struct {
	SLA       slaStatus `json:"sla"`
	UnixMilli []int64   `json:"unix_ms"`
	Target    series    `json:"target"`
	Lines     []line    `json:"lines"`
}

type line struct {
	Datacenter string `json:"datacenter"`
	HoldMs     series `json:"hold_ms"`
	// WriteHoldMs is left out for an SLA that holds only reads.
	WriteHoldMs series `json:"write_hold_ms,omitempty"`
	Missed      series `json:"missed"`
}

func (h history) chart(sla slaStatus, spacing time.Duration) chart {
	nothing := float32(math.NaN())
	c := chart{SLA: sla, UnixMilli: []int64{}, Lines: []line{}}
	for _, datacenter := range datacentersOf(h[sla.Name]) {
		c.Lines = append(c.Lines, line{Datacenter: datacenter})
	}
	add := func(r row) {
		// What was a share of stale reads must not be drawn as one of late reads.
		sameKind := r.late == (sla.Promise.Bounds == boundsLate)
		if !sameKind {
			r.target = nothing
		}
		c.UnixMilli, c.Target = append(c.UnixMilli, r.unixMilli), append(c.Target, r.target)
		for i := range c.Lines {
			l, value := &c.Lines[i], reading{nothing, nothing, nothing}
			if at := slices.Index(r.datacenters, l.Datacenter); at >= 0 {
				value = r.readings[at]
			}
			if !sameKind {
				value.missed = nothing
			}
			l.HoldMs, l.Missed = append(l.HoldMs, value.holdMs), append(l.Missed, value.missed)
			if sla.Promise.HoldOn != pcap.OnReads {
				l.WriteHoldMs = append(l.WriteHoldMs, value.writeHoldMs)
			}
		}
	}
	for _, r := range h[sla.Name] {
		// A line must not bridge a time in which nothing was heard.
		if n := len(c.UnixMilli); n > 0 && r.unixMilli-c.UnixMilli[n-1] > 3*spacing.Milliseconds() {
			add(row{unixMilli: c.UnixMilli[n-1] + 1, target: nothing})
		}
		add(r)
	}
	return c
}

// datacentersOf returns those of the last row that has any: without a leader, rows have none.
func datacentersOf(rows []row) []string {
	for _, r := range slices.Backward(rows) {
		if len(r.datacenters) > 0 {
			return r.datacenters
		}
	}
	return nil
}

func (p *Page) historyOf(_ *http.Request, query url.Values) (any, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	name := query.Get("sla")
	i := slices.IndexFunc(p.latest.SLAs, func(sla slaStatus) bool { return sla.Name == name })
	if i < 0 {
		return nil, refuse(http.StatusNotFound, "there is no SLA named %.140q", name)
	}
	return p.history.chart(p.latest.SLAs[i], spacingOf(p.latest)), nil
}
