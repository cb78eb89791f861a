package demo

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/lab"
)

const (
	slowStep = 35 * time.Millisecond
	// Raft must still elect a leader over the slowest link.
	slowestDelay = 250 * time.Millisecond
)

// links lets the status page slow, cut and heal the WAN's links.
type links struct {
	wan   *lab.WAN
	pairs []pair
	// unlocked is set when the story is over: until then its words assume its own delays.
	unlocked atomic.Bool
	changing sync.Mutex
}

// pair is a link as it was at the start.
type pair struct {
	a, b     string
	original lab.Link
}

type linkState struct {
	A       string  `json:"a"`
	B       string  `json:"b"`
	DelayMs float64 `json:"delay_ms"`
	Cut     bool    `json:"cut"`
	Slowed  bool    `json:"slowed"`
	Slowest bool    `json:"slowest"`
}

func newLinks(wan *lab.WAN) *links {
	l, datacenters := &links{wan: wan}, wan.Datacenters()
	for i, a := range datacenters {
		for _, b := range datacenters[i+1:] {
			l.pairs = append(l.pairs, pair{a, b, wan.Link(a, b)})
		}
	}
	return l
}

func (l *links) list(w http.ResponseWriter, _ *http.Request) {
	var states []linkState
	for _, p := range l.pairs {
		delay := l.wan.Link(p.a, p.b).Delay
		states = append(states, linkState{p.a, p.b, wire.Milliseconds(delay), l.wan.IsCut(p.a, p.b), delay > p.original.Delay, delay >= slowestDelay})
	}
	answer(w, http.StatusOK, map[string]any{"links": states, "locked": !l.unlocked.Load()})
}

func (l *links) change(w http.ResponseWriter, r *http.Request) {
	if !l.unlocked.Load() {
		answer(w, http.StatusConflict, map[string]string{"message": "the story needs the links as they are; try again when it is over"})
		return
	}
	query := r.URL.Query()
	if err := l.apply(query.Get("a"), query.Get("b"), query.Get("action")); err != nil {
		answer(w, http.StatusBadRequest, map[string]string{"message": err.Error()})
		return
	}
	l.list(w, r)
}

func (l *links) apply(a, b, action string) error {
	i := slices.IndexFunc(l.pairs, func(p pair) bool { return p.a == a && p.b == b })
	if i < 0 {
		return fmt.Errorf("link: got %.140q and %.140q, want two of %q in that order", a, b, l.wan.Datacenters())
	}
	l.changing.Lock()
	defer l.changing.Unlock()
	switch action {
	case "slow":
		link := l.wan.Link(a, b)
		link.Delay = min(link.Delay+slowStep, slowestDelay)
		l.wan.Set(a, b, link)
	case "cut":
		l.wan.Cut(a, b)
	case "heal":
		l.wan.Set(a, b, l.pairs[i].original)
		l.wan.Heal(a, b)
	default:
		return fmt.Errorf("action: got %.140q, want slow, cut or heal", action)
	}
	return nil
}

func answer(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // A failure means that the browser has gone.
}
