package probe

import (
	"context"
	"fmt"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/probing"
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
	// everWorked is about the time since the store was prepared.
	everWorked bool
}

func (h *health) worked() bool { return h.reads.everWorked && h.writes.everWorked }

func (h *health) of(op probing.Operation) *failing {
	if op.IsRead {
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

// attempt prepares the store and probes until it keeps failing. It reports whether the probes ever worked.
func (p *Prober) attempt(ctx context.Context) (worked bool) {
	limited, cancel := context.WithTimeout(ctx, prepareTimeout)
	err := p.prepare(limited)
	cancel()
	if ctx.Err() != nil {
		return false
	}
	p.mu.Lock()
	p.health = health{problem: p.health.problem}
	if err != nil {
		p.setProblem(err.Error())
		p.mu.Unlock()
		return false
	}
	p.mu.Unlock()

	p.probe(ctx)
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.health.worked()
}

// succeeded ends a problem only once a read and a write have worked: a store can
// be prepared, and still refuse every probe.
func (p *Prober) succeeded(op probing.Operation) {
	p.metrics.count(op, "ok")
	before := p.health.worked()
	*p.health.of(op) = failing{everWorked: true}
	if !before && p.health.worked() {
		p.health.problem = ""
		p.config.Logger.Info("probing the store", "operations_per_second", p.config.Rate)
	}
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

func (p *Prober) missesPeer() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.core.MissesPeer()
}
