package traffic

import (
	"maps"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// handOver is how long a sidecar may take to pass a write to its agent.
const handOver = 2 * control.ReportInterval

// Config describes an observer.
type Config struct {
	Datacenter, ProbeKeyspace string
	Secret                    Secret
	// Run differs after a restart.
	Run uint64
}

// Observer is an agent's end of the sampling. All times are on the agent's steady
// clock. It is not safe for concurrent use.
type Observer struct {
	config      Config
	subjects    []*subject
	datacenters []string

	planner planner
	plan    *Plan
	promise Promise
	outbox  outbox
	writers map[string]*writer
	ledger  ledger
}

// NewObserver returns one with no SLAs.
func NewObserver(config Config) *Observer {
	return &Observer{
		config: config, planner: newPlanner(), outbox: outbox{header: News{Datacenter: config.Datacenter, Run: config.Run}},
		writers: map[string]*writer{}, ledger: newLedger(),
	}
}

// Configure sets the SLAs, in order of name, and the known datacenters. It samples for
// the first [control.MaxSampled] that ask for it here.
func (o *Observer) Configure(slas []pcap.SLA, datacenters []string) {
	var subjects []*subject
	for _, sla := range slas {
		// A latency SLA is about the application's own reads, whatever its measure of stale ones.
		wanted := sla.Measure != pcap.Active || sla.Kind == pcap.Latency && sla.Reads == pcap.Local
		if !wanted || !sla.AppliesIn(o.config.Datacenter) || len(subjects) == control.MaxSampled {
			continue
		}
		s := &subject{}
		if i := slices.IndexFunc(o.subjects, func(old *subject) bool { return sameSample(old.sla, sla) }); i >= 0 {
			s = o.subjects[i]
		}
		s.sla, subjects = sla, append(subjects, s)
	}
	if len(subjects) == 0 && len(o.subjects) > 0 {
		o.config.Run++
		*o = *NewObserver(o.config)
	}
	o.subjects, o.datacenters = subjects, datacenters
}

func sameSample(a, b pcap.SLA) bool {
	return a.Name == b.Name && a.Measure == b.Measure && a.FreshWithin == b.FreshWithin &&
		slices.Equal(a.Tables, b.Tables) && slices.Equal(a.Datacenters, b.Datacenters)
}

// Plan returns what proxies are to sample, or nil. It is new once a second.
func (o *Observer) Plan() *Plan { return o.plan }

// Add takes what a proxy has sampled.
func (o *Observer) Add(batch Batch) {
	if o.plan == nil {
		return
	}
	o.outbox.dropped += batch.DroppedWrites
	for _, op := range batch.Operations {
		if op.Census > 0 {
			o.planner.count(op)
		}
		if op.Write && o.plan.watches(op.Row) {
			o.outbox.add(Write{op.Row, op.Start, op.Cells})
		}
		for _, s := range o.subjects {
			if covers(s.sla.Tables, op.Table, o.config.ProbeKeyspace) {
				s.add(op)
			}
		}
	}
}

// Hear takes another agent's news, whose clock is ahead of ours by the offset.
func (o *Observer) Hear(news News, offset time.Duration) {
	if o.plan == nil || o.writers[news.Datacenter] == nil && len(o.writers) >= control.MaxDatacenters {
		return
	}
	if o.writers[news.Datacenter] == nil {
		o.writers[news.Datacenter] = &writer{run: news.Run, told: news.Earlier}
	}
	news.Sent, news.Writes = news.Sent-offset, slices.Clone(news.Writes)
	for i := range news.Writes {
		news.Writes[i].Start -= offset
	}
	o.writers[news.Datacenter].take(news, o.ledger.add(news.Datacenter, news.Writes))
	if news.Promise != nil {
		o.planner.want(news.Sent, news.Promise.Wanted)
	}
}

// Step is called once a report. The clock that the agents share is ahead of ours by the
// shift. Unsampled says whether some of an SLA's reads pass a proxy that does not sample.
// It returns the report's traffic, and the news for every other agent.
func (o *Observer) Step(now, shift time.Duration, unsampled func(sla string) bool) (map[string]control.Traffic, []News) {
	if len(o.subjects) == 0 {
		return nil, nil
	}
	if second := int64((now + shift) / time.Second); o.plan == nil || second != o.plan.Second {
		o.replan(now, second)
	}
	o.promise.Writes = map[uint32]Share{}
	for _, s := range o.subjects {
		if unsampled(s.sla.Name) {
			s.seconds = 0
		} else if s.seconds > promiseSeconds {
			o.promise.Writes[nameHash(s.sla.Name)] = s.writes
		}
	}
	news := o.outbox.flush(now, o.promise)
	for _, datagram := range news {
		o.Hear(datagram, 0)
	}

	reports := make(map[string]control.Traffic, len(o.subjects))
	for _, s := range o.subjects {
		report := o.match(s, now, shift)
		if unsampled(s.sla.Name) {
			report.Problem = "some of its reads pass a follower that does not sample: an in-process one, or a sidecar without the role agent"
		}
		report.Latency, report.ReadCoverage = pcap.Sketch(s.latencies...), s.reads.value()
		reports[s.sla.Name], s.latencies = report, s.latencies[:0]
		s.reads.fade()
		s.writes.fade()
		s.changes.fade()
	}
	for _, w := range o.writers {
		w.heard.fade()
	}
	return reports, news
}

func (o *Observer) replan(now time.Duration, second int64) {
	o.ledger.expire(now)
	maps.DeleteFunc(o.writers, func(_ string, w *writer) bool { return now-w.promised > keptFor })
	o.plan = &Plan{Secret: o.config.Secret, ProbeKeyspace: o.config.ProbeKeyspace, Second: second}
	o.plan.Watch, o.promise.Watch = o.planner.next(now)
	o.promise.Wanted = o.planner.heavyHitters()
	for _, s := range o.subjects {
		s.seconds++
		o.plan.Scopes = append(o.plan.Scopes, Scope{s.sla.Tables, s.operations.shareWithin(censusPerSecond / float64(len(o.subjects)))})
	}
}

// match races an SLA's reads against the writes, as far as the news of every datacenter reaches.
func (o *Observer) match(s *subject, now, shift time.Duration) (report control.Traffic) {
	datacenters := s.sla.Datacenters
	if len(datacenters) == 0 {
		datacenters = o.datacenters
	}
	watch, through := Watch{Rate: 1}, now
	var writes, heard Share
	for _, datacenter := range datacenters {
		w := o.writers[datacenter]
		if w == nil {
			w = &writer{}
		}
		own, sampled := w.promise.Writes[nameHash(s.sla.Name)]
		if !sampled || now-w.promised >= control.Silence {
			s.waiting = nil
			return control.Traffic{Problem: "the writes in " + datacenter + " are not being sampled"}
		}
		watch, through = watch.and(w.promise.Watch), min(through, w.promised)
		writes, heard = writes.plus(own), heard.plus(w.heard)
	}

	sum := newTally()
	for _, read := range s.takeEnded(through - handOver) {
		weight := watch.weight(read, int64((read.Start+shift)/time.Second))
		if weight == 0 || read.Start-control.Lookback < now-keptFor {
			continue
		}
		sum.add(read, weight, o.ledger.races(read, s.sla.FreshWithin, s.sla.AppliesIn), s.sla.Measure == pcap.Passive)
		if changed, explained := o.ledger.change(read); changed {
			s.changes.add(1, explained)
		}
	}
	sum.fill(&report)
	report.WriteCoverage = min(writes.value()*heard.value(), s.changes.value())
	return report
}
