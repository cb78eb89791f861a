package statuspage

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/control"
)

const (
	// slasPerPage keeps the charts near the list, and an answer small however many SLAs there are.
	slasPerPage = 5
	// mostOverdue outlasts a leader that stops answering. Beyond it the loop itself is
	// stuck, and its last snapshot must not pass for live.
	mostOverdue = 15 * time.Second
)

// overview is a snapshot with one page of its SLAs.
type overview struct {
	snapshot
	Server     string `json:"server"`
	Datacenter string `json:"datacenter"`
	Controls   bool   `json:"controls"`
	IntervalMs int64  `json:"interval_ms"`
	// States counts all SLAs, and Matches those that the query lets through.
	States  map[string]int `json:"states"`
	Matches int            `json:"matches"`
	// MostlyLate counts the SLAs whose hold makes most reads late somewhere.
	MostlyLate int `json:"mostly_late,omitempty"`
	// Page counts from 0.
	Page  int `json:"page"`
	Pages int `json:"pages"`
}

func (p *Page) overview(_ *http.Request, query url.Values) (any, error) {
	page, err := strconv.Atoi(cmp.Or(query.Get("page"), "0"))
	if err != nil || page < 0 {
		return nil, refuse(http.StatusBadRequest, "page: got %.140q, want a number from 0", query.Get("page"))
	}
	latest, _, takenAt := p.current()
	if age := time.Since(takenAt); age > latest.interval()+mostOverdue {
		return nil, refuse(http.StatusServiceUnavailable, "it has had no new figures for %v; see its log, and the leader's", age.Round(time.Second))
	}
	o := overview{
		snapshot: *latest, Server: p.config.Server, Datacenter: p.config.Datacenter, Controls: p.config.Controls,
		IntervalMs: latest.interval().Milliseconds(), States: map[string]int{},
	}
	matches, state, text := []slaStatus{}, query.Get("state"), strings.ToLower(query.Get("find"))
	for _, sla := range latest.SLAs {
		o.States[sla.State]++
		if slices.ContainsFunc(sla.Datacenters, func(dc standing) bool { return dc.MostlyLate }) {
			o.MostlyLate++
		}
		if (state == "" || state == sla.State) && sla.mentions(text) {
			matches = append(matches, sla)
		}
	}
	slices.SortStableFunc(matches, func(a, b slaStatus) int { return urgency(b.State) - urgency(a.State) })
	o.Matches, o.Pages = len(matches), max((len(matches)+slasPerPage-1)/slasPerPage, 1)
	o.Page = min(page, o.Pages-1)
	o.SLAs = matches[o.Page*slasPerPage : min((o.Page+1)*slasPerPage, len(matches))]
	return o, nil
}

func (s slaStatus) mentions(lowerCase string) bool {
	has := func(text string) bool { return strings.Contains(strings.ToLower(text), lowerCase) }
	return has(s.Name) || slices.ContainsFunc(s.Promise.Tables, has)
}

// urgency ranks converging with met. An SLA passes between them often, and its row must not jump each time.
func urgency(state string) int {
	return slices.Index([]control.State{control.Unknown, control.Violated, control.Infeasible}, control.State(state))
}
