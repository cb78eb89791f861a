// Package lab puts a wide-area network between datacenters that share one machine.
// The demo, the end-to-end tests and the benchmarks run the real daemons over it.
package lab

import (
	"context"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/geopcap/geopcap/internal/dataplane/precise"
)

// Link describes one direction between two datacenters.
type Link struct {
	// Delay is the least time a message takes.
	Delay time.Duration
	// Jitter is the mean of an exponential delay on top of that.
	Jitter time.Duration
	// Loss is the share of UDP packets dropped.
	Loss float64
	// ReplicationDelay is added to the store's own traffic, so no ping shows it.
	ReplicationDelay time.Duration
}

// Route is the way a message takes.
type Route struct {
	From, To string
	// Replication marks traffic between the store's replicas.
	Replication bool
}

// Back returns the route of the reply.
func (r Route) Back() Route {
	r.From, r.To = r.To, r.From
	return r
}

// WAN is a set of links, which may change at any time. Datacenters with no link
// set between them reach each other at once. It is safe for concurrent use.
type WAN struct {
	mu      sync.Mutex
	random  *rand.Rand
	paths   map[direction]*path
	sockets map[socket]string // the datacenter of every open listener
}

type direction struct{ from, to string }

type path struct {
	link     Link
	healing  chan struct{} // non-nil during a cut, and closed to end it
	healedAt time.Time
}

type socket struct {
	protocol string
	address  netip.AddrPort
}

// NewWAN returns a network with no links. The seed decides jitter and loss.
func NewWAN(seed uint64) *WAN {
	return &WAN{
		random:  rand.New(rand.NewPCG(seed, 0)),
		paths:   map[direction]*path{},
		sockets: map[socket]string{},
	}
}

// ThreeDatacenters returns the reference topology: dc1 and dc3 are neighbours,
// and dc2 is an ocean away from both.
func ThreeDatacenters(seed uint64) *WAN {
	w := NewWAN(seed)
	w.Set("dc1", "dc2", Link{Delay: 35 * time.Millisecond, Jitter: time.Millisecond})
	w.Set("dc1", "dc3", Link{Delay: 5 * time.Millisecond, Jitter: time.Millisecond})
	w.Set("dc2", "dc3", Link{Delay: 40 * time.Millisecond, Jitter: time.Millisecond})
	return w
}

// Datacenters returns the ends of every link that was set or cut, sorted.
func (w *WAN) Datacenters() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	names := map[string]bool{}
	for d := range w.paths {
		names[d.from], names[d.to] = true, true
	}
	return slices.Sorted(maps.Keys(names))
}

// Link returns the link from one datacenter to another.
func (w *WAN) Link(from, to string) Link { return w.state(from, to).link }

// IsCut reports whether nothing gets from one datacenter to another.
func (w *WAN) IsCut(from, to string) bool { return w.state(from, to).healing != nil }

// Set sets both directions. Messages on their way keep their delay, and a cut stays.
func (w *WAN) Set(a, b string, link Link) {
	w.SetOneWay(a, b, link)
	w.SetOneWay(b, a, link)
}

// SetOneWay sets one direction.
func (w *WAN) SetOneWay(from, to string, link Link) {
	w.change(from, to, func(p *path) { p.link = link })
}

// Cut silences both directions. Packets are lost; connections stay open and
// stall, as TCP does while it retransmits.
func (w *WAN) Cut(a, b string) {
	w.CutOneWay(a, b)
	w.CutOneWay(b, a)
}

// CutOneWay silences one direction.
func (w *WAN) CutOneWay(from, to string) {
	w.change(from, to, func(p *path) {
		if p.healing == nil {
			p.healing = make(chan struct{})
		}
	})
}

// Heal ends a cut in both directions. What had stalled sets out again.
func (w *WAN) Heal(a, b string) {
	w.HealOneWay(a, b)
	w.HealOneWay(b, a)
}

// HealOneWay ends a cut in one direction.
func (w *WAN) HealOneWay(from, to string) {
	w.change(from, to, func(p *path) {
		if p.healing != nil {
			close(p.healing)
			p.healing, p.healedAt = nil, time.Now()
		}
	})
}

// Delay draws the time that one message takes on the route, were it not cut.
func (w *WAN) Delay(route Route) time.Duration {
	link := w.Link(route.From, route.To)
	w.mu.Lock()
	defer w.mu.Unlock()
	delay := link.Delay + time.Duration(w.random.ExpFloat64()*float64(link.Jitter))
	if route.Replication {
		delay += link.ReplicationDelay
	}
	return delay
}

// loses draws whether a packet is lost.
func (w *WAN) loses(route Route) bool {
	p := w.state(route.From, route.To)
	w.mu.Lock()
	defer w.mu.Unlock()
	return p.healing != nil || w.random.Float64() < p.link.Loss
}

// travel returns when a reliable message arrives: its delay after it was sent
// or, if it met a cut, after the healing.
func (w *WAN) travel(ctx context.Context, timer *precise.Timer, route Route, sent time.Time, delay time.Duration) error {
	for {
		if err := timer.SleepUntil(ctx, sent.Add(delay)); err != nil {
			return err
		}
		switch p := w.state(route.From, route.To); {
		case p.healing != nil:
			select {
			case <-p.healing:
			case <-ctx.Done():
				return ctx.Err()
			}
		case p.healedAt.After(sent):
			sent = p.healedAt
		default:
			return nil
		}
	}
}

func (w *WAN) state(from, to string) path {
	w.mu.Lock()
	defer w.mu.Unlock()
	if p := w.paths[direction{from, to}]; p != nil {
		return *p
	}
	return path{}
}

func (w *WAN) change(from, to string, edit func(*path)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	d := direction{from, to}
	if w.paths[d] == nil {
		w.paths[d] = new(path)
	}
	edit(w.paths[d])
}
