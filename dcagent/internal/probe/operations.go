package probe

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control/probing"
	"github.com/geopcap/geopcap/internal/dataplane/precise"
	"github.com/geopcap/geopcap/pcap"
)

const (
	timeout = probing.Timeout
	// maxInFlight keeps a stalled store from being handed ever more work.
	maxInFlight = 256
	// Operations overdue by more, after a pause of this process or a jump of the
	// schedule, are skipped and not sent in a burst.
	overdue = 100 * time.Millisecond
	// A write that fails after so long has stalled, and was not just refused.
	stalled = time.Second
)

var (
	errBusy      = errors.New("too many probes are unanswered")
	errNoPadding = errors.New("this store cannot pad its probes")
)

// nodeReader is a store that can tell which node served a read.
type nodeReader interface {
	ReadFromNode(ctx context.Context, key int) (rows map[string]store.Stamp, node string, err error)
}

// padder is a store whose writes can carry more bytes.
type padder interface {
	// PreparePadding is quick once it has succeeded. Its error tells the operator what to do.
	PreparePadding(ctx context.Context) error
	WritePadded(ctx context.Context, key int, stamp store.Stamp, bytes int) error
}

// probe follows the schedule until the context ends or the store keeps failing.
func (p *Prober) probe(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	timer := precise.NewTimer()
	defer timer.Close()
	inFlight := make(chan struct{}, maxInFlight)
	var planned []probing.Operation // by time; at most the longest gap's worth
	for p.healthy() {
		now := p.clock.Now()
		var planAt time.Duration
		p.mu.Lock()
		planned, planAt = p.core.Plan(planned, 0)
		p.mu.Unlock()
		for len(planned) > 0 && planned[0].At <= now {
			op := planned[0]
			planned = planned[1:]
			if now-op.At > overdue {
				continue
			}
			if op.Level != pcap.OwnLevel {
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
				p.skip(op)
			}
		}
		// Planning has slack, so it rarely needs a wake-up of its own.
		wake := planAt
		if len(planned) > 0 {
			wake = min(planAt+probing.Lead/10, planned[0].At)
		}
		if timer.SleepUntil(ctx, p.clock.time(wake)) != nil {
			return
		}
	}
}

func (p *Prober) perform(ctx context.Context, op probing.Operation) {
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	perform := p.write
	if op.IsRead {
		perform = p.read
	}
	if err := perform(limited, op); err != nil && ctx.Err() == nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.failed(op, err)
	}
}

// skip counts an operation that a stalled store has no room for.
func (p *Prober) skip(op probing.Operation) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.failed(op, errBusy); !op.IsRead {
		p.core.Stalled(p.core.StartWrite(op))
	}
}

func (p *Prober) write(ctx context.Context, op probing.Operation) error {
	send := p.sender(ctx, op)
	p.mu.Lock()
	w := p.core.StartWrite(op)
	p.mu.Unlock()
	err := send(ctx, op.Slot.Key(), w.Stamp)

	p.mu.Lock()
	defer p.mu.Unlock()
	if err == nil {
		p.succeeded(op)
		p.core.Wrote(w)
	} else if p.clock.Now()-w.Start >= stalled {
		p.core.Stalled(w)
	}
	return err
}

// sender returns the way to write: with the padding, if the store can carry it.
func (p *Prober) sender(ctx context.Context, op probing.Operation) func(context.Context, int, store.Stamp) error {
	if op.Padding == 0 {
		return p.config.Store.Write
	}
	err := errNoPadding
	padded, able := p.config.Store.(padder)
	if able {
		err = padded.PreparePadding(ctx)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.unpadded = err; err != nil {
		return p.config.Store.Write
	}
	return func(ctx context.Context, key int, stamp store.Stamp) error {
		return padded.WritePadded(ctx, key, stamp, op.Padding)
	}
}

func (p *Prober) read(ctx context.Context, op probing.Operation) (err error) {
	answer := probing.Answer{Start: p.clock.Now()}
	if reader, tellsNode := p.config.Store.(nodeReader); tellsNode {
		answer.Rows, answer.Node, err = reader.ReadFromNode(ctx, op.Slot.Key())
	} else {
		answer.Rows, err = p.config.Store.Read(ctx, op.Slot.Key())
	}
	if err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.succeeded(op)
	p.core.Read(op, answer)
	return nil
}

func (p *Prober) failed(op probing.Operation, err error) {
	p.metrics.count(op, "failed")
	p.health.of(op).fail(p.clock.Now(), err)
	if op.IsRead {
		p.core.ReadFailed(op, err.Error())
	}
}
