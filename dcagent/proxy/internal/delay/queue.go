package delay

import (
	"container/heap"
	"fmt"
	"slices"
	"time"
)

// Queue is one connection's held frames.
type Queue struct {
	scheduler *Scheduler
	ready     chan struct{}

	bytes   int    // the cost of all its frames
	due     []byte // frames to send, end to end
	dueCost int
	closed  bool
}

// NewQueue returns an empty queue, which must be closed.
func (s *Scheduler) NewQueue() *Queue {
	return &Queue{scheduler: s, ready: make(chan struct{}, 1)}
}

// Hold keeps a copy of the frame until it is due. The error names the limit that it would pass.
func (q *Queue) Hold(frame []byte, due time.Time) error {
	s, e := q.scheduler, &entry{due, q, slices.Clone(frame)}
	s.mu.Lock()
	defer s.mu.Unlock()
	if q.bytes+cost(frame) > s.limits.PerQueue {
		return fmt.Errorf("held reads would pass the limit of %d bytes for one connection", s.limits.PerQueue)
	}
	if s.bytes+cost(frame) > s.limits.Total {
		return fmt.Errorf("held reads would pass the limit of %d bytes for all connections", s.limits.Total)
	}
	q.charge(cost(frame))
	heap.Push(&s.waiting, e)
	if s.waiting[0] == e {
		s.alarm.set(due)
	}
	return nil
}

// Ready receives when frames have fallen due.
func (q *Queue) Ready() <-chan struct{} { return q.ready }

// Release passes all the frames that are due to one call of send. They count
// against the limits until it returns.
func (q *Queue) Release(send func(frames []byte) error) error {
	mu := &q.scheduler.mu
	mu.Lock()
	frames, cost := q.due, q.dueCost
	q.due, q.dueCost = nil, 0
	mu.Unlock()
	if len(frames) == 0 {
		return nil
	}
	err := send(frames)
	mu.Lock()
	defer mu.Unlock()
	q.charge(-cost)
	return err
}

// Close drops the frames that are due, and the others when they are.
func (q *Queue) Close() {
	q.scheduler.mu.Lock()
	defer q.scheduler.mu.Unlock()
	q.charge(-q.dueCost)
	q.due, q.dueCost, q.closed = nil, 0, true
}

func (q *Queue) deliver(e *entry) {
	switch {
	case q.closed:
		q.charge(-cost(e.frame))
		return
	case q.due == nil:
		q.due = e.frame
	default:
		q.due = append(q.due, e.frame...)
	}
	q.dueCost += cost(e.frame)
	select {
	case q.ready <- struct{}{}:
	default:
	}
}

func (q *Queue) charge(bytes int) {
	q.bytes += bytes
	q.scheduler.bytes += bytes
}
