package probe

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/dataplane/precise"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// An operation that takes longer has failed.
	timeout = 3 * time.Second
	// maxInFlight keeps a stalled store from being handed ever more work.
	maxInFlight = 256
	// lead is how early a slot is planned, since its read may come before its write.
	lead = -control.ShortestGap + 10*time.Millisecond
	// Operations overdue by more, after a pause of this process or a jump of the
	// schedule, are skipped and not sent in a burst.
	overdue = 100 * time.Millisecond
	// A schedule that goes back by more is started anew, not waited for.
	longestWait = time.Second
)

var errBusy = errors.New("too many probes are unanswered")

// operation is a planned write or read, at a time on our clock.
type operation struct {
	at     time.Duration
	slot   slot
	isRead bool
	// level is set for a raised read.
	level pcap.Level
}

// probe follows the schedule until the context ends or the store keeps failing.
func (p *Prober) probe(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	timer := precise.NewTimer()
	defer timer.Close()
	random := rand.New(rand.NewPCG(p.run, rand.Uint64()))
	inFlight := make(chan struct{}, maxInFlight)

	var (
		planned []operation // by time; at most the longest gap's worth
		next    slot
	)
	for p.healthy() {
		now := p.clock.now()
		var planAt time.Duration
		planned, next, planAt = p.plan(planned, next, random)
		for len(planned) > 0 && planned[0].at <= now {
			op := planned[0]
			planned = planned[1:]
			if now-op.at > overdue {
				continue
			}
			if op.level != pcap.OwnLevel {
				running.Go(func() { p.readRaised(ctx, op) })
				continue
			}
			select {
			case inFlight <- struct{}{}:
				running.Go(func() {
					p.perform(ctx, op)
					<-inFlight
				})
			default:
				p.failed(op, errBusy)
			}
		}
		// Planning has slack, so it rarely needs a wake-up of its own.
		wake := planAt
		if len(planned) > 0 {
			wake = min(planAt+lead/10, planned[0].at)
		}
		if timer.SleepUntil(ctx, p.clock.time(wake)) != nil {
			return
		}
	}
}

// plan adds the write and the reads of each slot that is about to begin, and says when to plan again.
func (p *Prober) plan(planned []operation, next slot, random *rand.Rand) ([]operation, slot, time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	shift := p.scheduleShift()
	now := p.clock.now() + shift
	if next.start() > now+longestWait {
		// Slots come round again, and what was noted for them would hide their new writes.
		clear(p.ledger.slots)
		next = 0
	}
	if next.start() < now {
		next = slotAt(now + lead).nextActive(p.config.Rate)
	}
	for ; next.start() <= now+lead; next = next.nextActive(p.config.Rate) {
		at := next.start() - shift
		planned = inOrder(planned, operation{at: at, slot: next})
		for _, gap := range p.aims.Draw(random, p.writeLatency) {
			planned = inOrder(planned, p.readAfter(at, gap, next, pcap.OwnLevel))
		}
		planned = p.planRaised(planned, next, at, random)
	}
	return planned, next, next.start() - shift - lead
}

// readAfter is a read at a gap after its slot's write.
func (p *Prober) readAfter(write, gap time.Duration, s slot, level pcap.Level) operation {
	return operation{at: write + max(gap-p.config.ClockMargin, control.ShortestGap), slot: s, isRead: true, level: level}
}

func inOrder(planned []operation, op operation) []operation {
	i, _ := slices.BinarySearchFunc(planned, op, func(a, b operation) int { return cmp.Compare(a.at, b.at) })
	return slices.Insert(planned, i, op)
}

func (p *Prober) perform(ctx context.Context, op operation) {
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	perform := p.write
	if op.isRead {
		perform = p.read
	}
	if err := perform(limited, op); err != nil && ctx.Err() == nil {
		p.failed(op, err)
	}
}

func (p *Prober) write(ctx context.Context, op operation) error {
	p.mu.Lock()
	start := p.clock.now().Truncate(time.Microsecond)
	p.lastStamp = max(p.lastStamp+1, store.Stamp(start.Microseconds()))
	w := write{slot: op.slot, stamp: p.lastStamp, start: start}
	p.mu.Unlock()

	if err := p.config.Store.Write(ctx, op.slot.key(), w.stamp); err != nil {
		return err
	}
	w.latency = p.clock.now() - start

	p.mu.Lock()
	defer p.mu.Unlock()
	p.succeeded(op)
	// Clipped, so that a pause does not throw off the aim of the next reads.
	p.writeLatency += (min(w.latency, 2*p.writeLatency+time.Millisecond) - p.writeLatency) / 16
	p.written = append(p.written[max(0, len(p.written)+1-p.writesPerPing()):], w)
	p.ledger.wrote(p.config.Datacenter, w)
	return nil
}

func (p *Prober) read(ctx context.Context, op operation) error {
	start := p.clock.now()
	rows, err := p.config.Store.Read(ctx, op.slot.key())
	if err != nil {
		return err
	}
	// From the planned time: a held read waits for a timer too.
	latency := p.clock.now() - op.at

	p.mu.Lock()
	defer p.mu.Unlock()
	p.succeeded(op)
	p.latencies = appendBounded(p.latencies, latency)
	// If the clock went back since an earlier run, its rows would hide our writes.
	p.lastStamp = max(p.lastStamp, rows[p.config.Datacenter])
	p.ledger.readSlot(op.slot, read{start: start, rows: rows})
	return nil
}

func (p *Prober) failed(op operation, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.metrics.count(op, "failed")
	p.health.of(op).fail(p.clock.now(), err)
	if op.isRead {
		p.latencies = appendBounded(p.latencies, pcap.Never)
	}
}
