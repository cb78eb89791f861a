// Package probing is the prober without a store or a network: when to write and read, and what
// the results and the other agents' pings mean. The agent and the simulator both run it.
package probing

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/knobs"
	"github.com/geopcap/geopcap/pcap"
)

// Timeout is how long an operation may take before it has failed.
const Timeout = 3 * time.Second

// Clock is the one that a prober measures by.
type Clock interface {
	// Now is a steady time since the Unix epoch: a step of the wall clock does not show in it.
	Now() time.Duration
	// WallShift is the wall clock less Now.
	WallShift() time.Duration
}

// Config describes one datacenter's probes.
type Config struct {
	Datacenter string
	// Rate is the most operations a second, a quarter of them writes.
	Rate int
	// TrustClocks takes the wall clocks to agree, in place of estimating their offsets.
	TrustClocks bool
	// ClockMargin is added to the lag and the link from every other datacenter.
	ClockMargin time.Duration
	Clock       Clock
	Random      *rand.Rand
}

// Directions say what is to be probed.
type Directions struct {
	control.Directions
	// Datacenters should be heard from.
	Datacenters []string
	// Padding is the bytes that each write carries, so that it travels as the application's do.
	Padding int
}

// Prober plans the probes and gathers their results. It is not safe for concurrent use.
type Prober struct {
	config     Config
	run        uint64
	directions Directions
	// wallBound is the most that the wall clock can be off by, or 0 where that is not known.
	wallBound time.Duration

	next      Slot
	shift     time.Duration // see ScheduleShift
	lastStamp store.Stamp
	// writeLatency is smoothed.
	writeLatency time.Duration

	peers map[string]*peer
	// highestSent is the highest number of a ping to any peer.
	highestSent uint64
	news        news
	ledger      ledger
	lastRace    map[string]time.Duration
	nodes       nodeTallies

	// lanes gather the next report, by the level of their reads.
	lanes  map[pcap.Level]*lane
	raised map[pcap.Level]control.Aims
	// dropped counts the samples and the news of writes that found no room.
	dropped int
}

type lane struct {
	latencies []time.Duration
	legs      map[string]*legSamples
	problem   string
}

type legSamples struct {
	freshness, visibility []pcap.Race
	link                  []time.Duration
}

func (l *lane) leg(from string) *legSamples {
	if l.legs[from] == nil {
		l.legs[from] = &legSamples{}
	}
	return l.legs[from]
}

// New returns a prober that runs at its full rate until it is directed.
func New(config Config) *Prober {
	p := &Prober{
		config: config, run: config.Random.Uint64(), peers: map[string]*peer{}, lastRace: map[string]time.Duration{},
		lanes: map[pcap.Level]*lane{pcap.OwnLevel: {legs: map[string]*legSamples{}}},
	}
	p.directions.Rate, p.ledger = config.Rate, ledger{slots: map[Slot]*entry{}, judged: p.record}
	return p
}

// Direct replaces the directions.
func (p *Prober) Direct(d Directions) { p.directions = d }

// DirectLevels says at which raised levels to race the writes too, and where.
func (p *Prober) DirectLevels(aims map[pcap.Level]control.Aims) {
	lanes := map[pcap.Level]*lane{pcap.OwnLevel: p.lanes[pcap.OwnLevel]}
	for level := range aims {
		if lanes[level] = p.lanes[level]; lanes[level] == nil {
			lanes[level] = &lane{legs: map[string]*legSamples{}}
		}
	}
	p.raised, p.lanes = aims, lanes
}

// StartWrite stamps a write that is about to be sent.
func (p *Prober) StartWrite(op Operation) Write {
	start := p.config.Clock.Now().Truncate(time.Microsecond)
	p.lastStamp = max(p.lastStamp+1, store.Stamp(start.Microseconds()))
	return Write{Slot: op.Slot, Stamp: p.lastStamp, Start: start}
}

// Wrote takes a write that has just been acknowledged.
func (p *Prober) Wrote(w Write) {
	w.Latency = p.config.Clock.Now() - w.Start
	// Clipped, so that a pause does not throw off the aim of the next reads.
	p.writeLatency += (min(w.Latency, 2*p.writeLatency+time.Millisecond) - p.writeLatency) / 16
	p.announce(w)
}

// Stalled takes a write that got no answer in time. It is judged like any other, or the slowest
// writes would never count. One that the store refused at once is owed to no read, and is not passed here.
func (p *Prober) Stalled(w Write) {
	w.Latency = Timeout
	p.announce(w)
}

func (p *Prober) announce(w Write) {
	p.dropped += p.news.add(w, p.peers)
	p.ledger.wrote(p.config.Datacenter, w)
}

// Answer is what a read returned.
type Answer struct {
	Start time.Duration
	Rows  map[string]store.Stamp
	// Node served it, if the store can tell.
	Node string
}

// Read takes a read that has just been answered.
func (p *Prober) Read(op Operation, answer Answer) {
	if l := p.lanes[op.Level]; l != nil {
		// From the planned time: a held read waits for a timer too.
		l.latencies = appendBounded(p, l.latencies, p.config.Clock.Now()-op.At)
		// If the clock went back since an earlier run, its rows would hide our writes.
		p.lastStamp = max(p.lastStamp, answer.Rows[p.config.Datacenter])
		p.ledger.readSlot(op.Slot, read{answer, op.Level})
	}
}

// ReadFailed takes a read that got no answer.
func (p *Prober) ReadFailed(op Operation, cause string) {
	if l := p.lanes[op.Level]; l != nil {
		l.latencies, l.problem = appendBounded(p, l.latencies, pcap.Never), cause
	}
}

func (p *Prober) record(writer string, r read, race pcap.Race, writeLatency time.Duration) {
	l := p.lanes[r.level]
	if l == nil {
		return
	}
	if r.level == pcap.OwnLevel {
		p.lastRace[writer] = max(p.lastRace[writer], r.Start-race.Gap+writeLatency)
		if median, known := p.directions.MedianLags[writer]; known && r.Node != "" {
			p.nodes.add(r.Node, race, median)
		}
	}
	samples := l.leg(writer)
	if samples.freshness = appendBounded(p, samples.freshness, race); p.directions.Visibility {
		race.Gap -= writeLatency
		samples.visibility = appendBounded(p, samples.visibility, race)
	}
}

// appendBounded drops samples when nobody has asked for a report in a long while.
func appendBounded[T any](p *Prober, samples []T, sample T) []T {
	const most = 15_000
	if len(samples) >= most {
		p.dropped++
		return samples
	}
	return append(samples, sample)
}

// Dropped counts the samples, and the news of writes, that found no room.
func (p *Prober) Dropped() int { return p.dropped }

// Report returns what was measured since the last one: at the client's level, and at each raised
// level. A raised level's report has the main one's links, and the last failure as its problem.
func (p *Prober) Report() (control.Report, knobs.Report) {
	main, raised := p.laneReport(pcap.OwnLevel), knobs.Report{Levels: map[pcap.Level]control.Report{}}
	main.Problem = ""
	for from, leg := range main.Legs {
		leg.Clock = p.wallClock(from)
		main.Legs[from] = leg
	}
	for level := range p.raised {
		report := p.laneReport(level)
		for from, leg := range main.Legs {
			report.Legs[from] = control.LegReport{Link: leg.Link, Freshness: report.Legs[from].Freshness, Visibility: report.Legs[from].Visibility}
		}
		raised.Levels[level] = report
	}
	p.forgetRetired()
	p.nodes.age()
	p.ledger.expire(p.scheduleTime())
	return main, raised
}

func (p *Prober) laneReport(level pcap.Level) control.Report {
	l := p.lanes[level]
	report := control.Report{
		Datacenter: p.config.Datacenter, Latency: pcap.Sketch(l.latencies...), Problem: l.problem,
		Legs: make(map[string]control.LegReport, len(l.legs)),
	}
	for from, samples := range l.legs {
		report.Legs[from] = control.LegReport{
			Freshness: pcap.NewRaces(samples.freshness...), Visibility: pcap.NewRaces(samples.visibility...), Link: pcap.Sketch(samples.link...),
		}
	}
	l.latencies, l.problem = l.latencies[:0], ""
	clear(l.legs)
	return report
}

// MissesPeer reports whether our own probes work while some datacenter's are not heard of.
func (p *Prober) MissesPeer() bool {
	silent := func(datacenter string) bool { return p.config.Clock.Now()-p.lastRace[datacenter] > control.Silence/2 }
	return !silent(p.config.Datacenter) && slices.ContainsFunc(p.directions.Datacenters, silent)
}
