// Package probe measures a store from one datacenter: the latency of reads, the
// lag of every datacenter's writes, and by pings the links and clocks between them.
package probe

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// Config describes one datacenter's probes.
type Config struct {
	Datacenter string
	Store      store.Store
	// Rate is in operations a second, a quarter of them writes.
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
	clock   steadyClock
	run     uint64
	metrics metrics
	warm    atomic.Bool

	mu         sync.Mutex
	aims       control.Aims
	visibility bool
	expected   []string
	peers      map[string]*peer
	shift      time.Duration // see scheduleShift
	ledger     ledger
	written    []write // the latest, for the pings
	lastStamp  store.Stamp
	// highestSent is the highest number of a ping to any peer.
	highestSent uint64
	// writeLatency is smoothed.
	writeLatency time.Duration
	latencies    []time.Duration
	legs         map[string]*legSamples
	lastRace     map[string]time.Duration
	health       health
	knobs        knobProbes
}

// legSamples are gathered for the next report.
type legSamples struct {
	freshness, visibility []pcap.Race
	link                  []time.Duration
}

// New returns a prober that does nothing until Run.
func New(config Config) *Prober {
	p := &Prober{
		config:   config,
		clock:    newSteadyClock(),
		run:      rand.Uint64(),
		metrics:  newMetrics(config.Registerer, config.Datacenter),
		peers:    map[string]*peer{},
		legs:     map[string]*legSamples{},
		lastRace: map[string]time.Duration{},
		health:   health{problem: "connecting to the store"},
	}
	p.ledger = ledger{slots: map[slot]*entry{}, judged: p.record}
	return p
}

// Run probes until the context ends. While the store fails, it backs off and says why in its reports.
func (p *Prober) Run(ctx context.Context) {
	var watcher sync.WaitGroup
	defer watcher.Wait()
	watcher.Go(func() { p.watchReach(ctx) })
	watcher.Go(func() { p.watchCanaries(ctx) })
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

// Direct says where reads should aim, whether gaps from acknowledgements are
// wanted too, and which datacenters should be heard from.
func (p *Prober) Direct(aims control.Aims, visibility bool, datacenters []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.aims, p.visibility, p.expected = aims, visibility, slices.Clone(datacenters)
}

// Report returns what was measured since the last one.
func (p *Prober) Report() control.Report {
	p.mu.Lock()
	defer p.mu.Unlock()
	report := control.Report{
		Datacenter: p.config.Datacenter,
		Latency:    pcap.Sketch(p.latencies...),
		Legs:       make(map[string]control.LegReport, len(p.legs)),
		CutOff:     p.health.cutOff,
		Problem:    p.health.problem,
	}
	for from, samples := range p.legs {
		report.Legs[from] = control.LegReport{
			Freshness:  pcap.NewRaces(samples.freshness...),
			Visibility: pcap.NewRaces(samples.visibility...),
			Link:       pcap.Sketch(samples.link...),
			Clock:      p.wallClock(from),
		}
	}
	p.latencies = p.latencies[:0]
	clear(p.legs)
	p.forgetRetired()
	p.ledger.expire(p.scheduleTime())
	return report
}

func (p *Prober) record(writer string, race pcap.Race, writeLatency time.Duration) {
	p.addRace(p.samples(writer), writer, race, writeLatency)
	p.lastRace[writer] = p.clock.now()
}

func (p *Prober) addRace(samples *legSamples, writer string, race pcap.Race, writeLatency time.Duration) {
	if writer != p.config.Datacenter {
		race.Gap += p.config.ClockMargin
	}
	samples.freshness = appendBounded(samples.freshness, race)
	if p.visibility {
		race.Gap -= writeLatency
		samples.visibility = appendBounded(samples.visibility, race)
	}
}

func (p *Prober) samples(from string) *legSamples {
	if p.legs[from] == nil {
		p.legs[from] = &legSamples{}
	}
	return p.legs[from]
}

// appendBounded drops samples when nobody has asked for a report in a long while.
func appendBounded[T any](samples []T, sample T) []T {
	const most = 4096
	if len(samples) >= most {
		return samples
	}
	return append(samples, sample)
}
