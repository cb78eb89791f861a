package proxy

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/dcagent/proxy/internal/delay"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/frame"
	"github.com/geopcap/geopcap/dcagent/proxy/internal/message"
)

// reservedAhead is the limit of the scheduler of replies, which must refuse none:
// their number is bounded before their writes are forwarded.
func reservedAhead() delay.Limits { return delay.Limits{PerQueue: math.MaxInt, Total: math.MaxInt} }

// heldReplies are one session's replies to writes that have succeeded. Each has a
// place, out of those of the whole proxy, from before its write leaves until it is sent.
type heldReplies struct {
	session *session
	queue   *delay.Queue
	// places counts this session's, and waiting the replies that have come and are not yet sent.
	places, waiting atomic.Int64
	emptied         signal
	// The goroutine that sends them starts with the first, and ends when stop is closed.
	start   sync.Once
	sending sync.WaitGroup
	stop    chan struct{}
}

func newHeldReplies(s *session) *heldReplies {
	return &heldReplies{session: s, queue: s.site.replyScheduler.NewQueue(), emptied: newSignal(), stop: make(chan struct{})}
}

// reserve takes a place. If there is none it calls flush, and waits, so that the
// connection's later requests stay unread.
func (r *heldReplies) reserve(ctx context.Context, flush func() error) error {
	if proxy := r.session.proxy; !proxy.replyPlaces.TryAcquire(1) {
		proxy.metrics.StalledWrites.Inc()
		if err := flush(); err != nil {
			return err
		}
		if err := proxy.replyPlaces.Acquire(ctx, 1); err != nil {
			return err
		}
	}
	r.places.Add(1)
	return nil
}

func (r *heldReplies) vacate(places int64) {
	r.places.Add(-places)
	r.session.proxy.replyPlaces.Release(places)
}

// hold keeps a copy of a reply that has a place.
func (r *heldReplies) hold(reply []byte, wait time.Duration) error {
	r.start.Do(func() { r.sending.Go(r.sendWhenDue) })
	r.waiting.Add(1)
	r.session.unanswered.Add(1) // until it is sent, so that a drain waits for it
	r.session.proxy.metrics.HeldWrite(wait)
	return r.queue.Hold(reply, time.Now().Add(wait))
}

func (r *heldReplies) sendWhenDue() {
	for {
		select {
		case <-r.queue.Ready():
			if err := r.queue.Release(r.send); err != nil {
				r.session.end(err)
			}
		case <-r.stop:
			return
		}
	}
}

func (r *heldReplies) send(replies []byte) error {
	err, count := r.session.client.Send(replies), frame.Count(replies)
	r.vacate(count)
	if r.waiting.Add(-count) == 0 {
		r.emptied.raise()
	}
	// Last, since a handover may follow at once. A session that ends with replies waiting shuts its socket for writing, the successor's too.
	r.session.answered(count)
	return err
}

// deliver waits until the replies that have come are sent, and reports whether there were any.
func (r *heldReplies) deliver(patience time.Duration) bool {
	had := r.waiting.Load() > 0
	for timeout := time.After(patience); r.waiting.Load() > 0; {
		select {
		case <-r.emptied:
		case <-timeout:
			return had
		}
	}
	return had
}

// close is for a session whose pumps have ended.
func (r *heldReplies) close() {
	close(r.stop)
	r.sending.Wait()
	r.queue.Close()
	r.vacate(r.places.Load())
}

// holdReply takes the node's answer to a write that has a hold. An error passes at
// once, and so does a transaction that did not apply: neither has anything to replicate.
func (p *responsePump) holdReply(h frame.Header, wait time.Duration) error {
	p.watched.remove(h.Stream)
	if h.Opcode == frame.Result {
		raw, err := p.relay.Frame()
		if err != nil {
			return err
		}
		if _, body, err := p.unwrap(h, raw); err != nil || !message.NotApplied(body) {
			if err := p.replies.hold(raw, wait); err != nil {
				return err
			}
			return p.relay.Drop()
		}
	}
	p.replies.vacate(1)
	return p.relay.Pass()
}
