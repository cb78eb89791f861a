// Package probe runs the prober of package probing against a real store, in real time.
package probe

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/knobs"
	"github.com/geopcap/geopcap/internal/control/probing"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// Config describes one datacenter's probes.
type Config struct {
	Datacenter string
	Store      store.Store
	// Rate is the most operations a second, a quarter of them writes.
	Rate int
	// TrustClocks takes the wall clocks to agree, in place of estimating their offsets.
	TrustClocks bool
	// ClockMargin is added to the lag and the link from every other datacenter.
	ClockMargin time.Duration
	Registerer  prometheus.Registerer
	Logger      *slog.Logger
}

// Prober runs the probes and gathers their results. It is safe for concurrent use.
type Prober struct {
	config  Config
	clock   *steadyClock
	metrics metrics
	warm    atomic.Bool

	mu     sync.Mutex
	core   *probing.Prober
	health health
	knobs  knobProbes
	// unpadded is why the last padded write was sent plain, if it was.
	unpadded error
}

// New returns a prober that does nothing until Run.
func New(config Config) *Prober {
	p := &Prober{config: config, clock: new(newSteadyClock()), health: health{problem: "connecting to the store"}}
	p.core = probing.New(probing.Config{
		Datacenter: config.Datacenter, Rate: config.Rate, TrustClocks: config.TrustClocks, ClockMargin: config.ClockMargin,
		Clock: p.clock, Random: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())),
	})
	p.metrics = newMetrics(config.Registerer, config.Datacenter, func() float64 {
		p.mu.Lock()
		defer p.mu.Unlock()
		return float64(p.core.Dropped())
	})
	return p
}

// Run probes until the context ends. While the store fails, it backs off and says why in its reports.
func (p *Prober) Run(ctx context.Context) {
	var watcher sync.WaitGroup
	defer watcher.Wait()
	watcher.Go(func() { p.watchReach(ctx) })
	watcher.Go(func() { p.watchCanaries(ctx) })
	watcher.Go(func() { p.watchChrony(ctx) })
	for backoff := firstBackoff; ctx.Err() == nil; backoff = min(2*backoff, lastBackoff) {
		if p.attempt(ctx) {
			backoff = firstBackoff
		}
		select {
		case <-ctx.Done():
		case <-time.After(backoff):
		}
	}
}

// Direct says what is to be probed.
func (p *Prober) Direct(d probing.Directions) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.core.Direct(d); d.Padding == 0 {
		p.unpadded = nil
	}
}

// Report returns what was measured since the last one: by the main probes, and by the knobs'.
func (p *Prober) Report() (control.Report, knobs.Report) {
	p.mu.Lock()
	defer p.mu.Unlock()
	main, raised := p.core.Report()
	main.CutOff, main.Problem = p.health.cutOff, p.health.problem
	for level, report := range raised.Levels {
		report.CutOff = main.CutOff
		raised.Levels[level] = report
	}
	raised.Sightings, raised.RepairProblem = p.knobs.sightings, text(p.knobs.repairErr)
	p.knobs.sightings, p.knobs.repairErr = nil, nil
	return main, raised
}

// Peers returns the datacenters whose agents have told of their writes.
func (p *Prober) Peers() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.core.Peers()
}

// LateNodes names the local nodes whose reads miss writes that the others' see.
func (p *Prober) LateNodes() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.core.LateNodes()
}

// Unpadded says why writes that were to be padded are not, or nil.
func (p *Prober) Unpadded() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.unpadded
}

// Ping returns the datagram to send, at once, to a datacenter's agent.
func (p *Prober) Ping(datacenter string) ([]byte, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return proto.Marshal(wire.EncodePing(p.core.Ping(datacenter, func(ping probing.Ping) bool {
		return proto.Size(wire.EncodePing(ping)) <= gossip.MaxPayload
	})))
}

// Receive takes another agent's ping, as soon as it arrives.
func (p *Prober) Receive(datagram []byte) {
	now, message := p.clock.Now(), &geopcapv1.Ping{}
	malformed := proto.Unmarshal(datagram, message)
	ping, err := wire.DecodePing(message)
	p.mu.Lock()
	defer p.mu.Unlock()
	if malformed != nil || err != nil || !p.core.Receive(ping, now) {
		p.metrics.refusedPings.Inc()
	}
}

// appendBounded drops samples when nobody has asked for a report in a long while.
func appendBounded[T any](samples []T, sample T) []T {
	const most = 4096
	if len(samples) >= most {
		return samples
	}
	return append(samples, sample)
}
