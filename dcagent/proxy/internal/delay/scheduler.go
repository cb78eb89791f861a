// Package delay keeps held frames until they are due. One goroutine and one timer
// serve every connection, and neither ever waits for a socket.
package delay

import (
	"container/heap"
	"sync"
	"time"

	"github.com/geopcap/geopcap/internal/dataplane/precise"
)

// Limits bound the bytes of frames that are held, or due but not yet sent.
type Limits struct {
	PerQueue, Total int
}

// Scheduler moves frames to their queues as they fall due, and never before.
type Scheduler struct {
	limits   Limits
	released func(overshoot time.Duration)
	alarm    alarm
	running  sync.WaitGroup

	mu      sync.Mutex // also guards the queues
	waiting byDue
	bytes   int
	closed  bool
}

// NewScheduler starts a scheduler, which must be closed. It calls released once
// for each frame that falls due, or is still waiting at Close.
func NewScheduler(limits Limits, released func(overshoot time.Duration)) *Scheduler {
	s := &Scheduler{limits: limits, released: released, alarm: alarm{timer: precise.NewTimer()}}
	s.running.Go(func() {
		for s.releaseDue() {
			s.alarm.wait()
		}
	})
	return s
}

// Close stops the scheduler and forgets the frames that wait.
func (s *Scheduler) Close() {
	s.mu.Lock()
	s.closed = true
	for range s.waiting {
		s.released(0)
	}
	s.waiting = nil
	s.mu.Unlock()
	s.alarm.timer.Close()
	s.running.Wait()
}

// releaseDue reports false once the scheduler is closed.
func (s *Scheduler) releaseDue() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	for len(s.waiting) > 0 && !s.waiting[0].due.After(now) {
		e := heap.Pop(&s.waiting).(*entry)
		s.released(now.Sub(e.due))
		e.queue.deliver(e)
	}
	if len(s.waiting) > 0 {
		s.alarm.set(s.waiting[0].due)
	}
	return !s.closed
}

type entry struct {
	due   time.Time
	queue *Queue
	frame []byte
}

// cost is a frame's size with its entry's, so that tiny frames are bounded too.
func cost(frame []byte) int {
	const overhead = 96
	return len(frame) + overhead
}

type byDue []*entry

func (h byDue) Len() int           { return len(h) }
func (h byDue) Less(i, j int) bool { return h[i].due.Before(h[j].due) }
func (h byDue) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *byDue) Push(e any)        { *h = append(*h, e.(*entry)) }

func (h *byDue) Pop() any {
	last := len(*h) - 1
	e := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return e
}
