package probe

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
)

const (
	// The probes stop, and the store is prepared anew, when every read or every write has failed for so long.
	failingFor = 2 * time.Second
	// Preparing may include a schema change across datacenters.
	prepareTimeout            = time.Minute
	firstBackoff, lastBackoff = 250 * time.Millisecond, 8 * time.Second
)

type health struct {
	reads, writes failing
	problem       string
	cutOff        bool
}

// failing is an unbroken run of failures.
type failing struct {
	first, last time.Duration
	err         error
}

func (h *health) of(op operation) *failing {
	if op.isRead {
		return &h.reads
	}
	return &h.writes
}

func (f *failing) fail(now time.Duration, err error) {
	if f.err == nil {
		f.first = now
	}
	f.last, f.err = now, err
}

// healthy reports whether probing should go on, and notes why not.
func (p *Prober) healthy() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, kind := range [...]struct {
		name string
		failing
	}{{"reads", p.health.reads}, {"writes", p.health.writes}} {
		if kind.last-kind.first >= failingFor {
			p.setProblem(fmt.Sprintf("probe %s fail: %v", kind.name, kind.err))
			return false
		}
	}
	return true
}

// prepare tries until the store is ready, and returns false if the context ends first.
func (p *Prober) prepare(ctx context.Context) bool {
	for backoff := firstBackoff; ctx.Err() == nil; backoff = min(2*backoff, lastBackoff) {
		limited, cancel := context.WithTimeout(ctx, prepareTimeout)
		err := p.config.Store.Prepare(limited)
		cancel()
		if ctx.Err() != nil {
			break
		}
		p.mu.Lock()
		if err == nil {
			p.health = health{}
			p.mu.Unlock()
			p.config.Logger.Info("probing the store", "operations_per_second", p.config.Rate)
			return true
		}
		p.setProblem(err.Error())
		p.mu.Unlock()
		select {
		case <-ctx.Done():
		case <-time.After(backoff):
		}
	}
	return false
}

func (p *Prober) setProblem(problem string) {
	if problem != p.health.problem {
		p.config.Logger.Error("cannot probe the store; the holds stay as they are", "cause", problem)
	}
	p.health.problem = problem
}

// watchReach asks the store, while a peer is silent, whether it is cut off too.
// If it is not, that datacenter's writes still arrive, and only its agent is gone.
func (p *Prober) watchReach(ctx context.Context) {
	ticker := time.NewTicker(control.Tick)
	defer ticker.Stop()
	for failures := 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if failures++; !p.missesPeer() || p.reachAll(ctx) == nil {
			failures = 0
		}
		p.mu.Lock()
		// One failure may be a pause, and a cut costs the leg its hold.
		p.health.cutOff = failures >= 2
		p.mu.Unlock()
	}
}

func (p *Prober) reachAll(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return p.config.Store.ReachAll(ctx)
}

// missesPeer reports whether our own probes work while some datacenter's are not heard of.
func (p *Prober) missesPeer() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	silent := func(datacenter string) bool { return p.clock.now()-p.lastRace[datacenter] > control.Silence/2 }
	return !silent(p.config.Datacenter) && slices.ContainsFunc(p.expected, silent)
}
