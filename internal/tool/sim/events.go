package sim

import (
	"container/heap"
	"time"
)

// events is what is yet to happen, soonest first. Those at one time keep their order.
type events struct {
	queue []event
	count uint64
}

type event struct {
	due    time.Duration
	serial uint64
	happen func()
}

func (e *events) Len() int      { return len(e.queue) }
func (e *events) Swap(i, j int) { e.queue[i], e.queue[j] = e.queue[j], e.queue[i] }
func (e *events) Push(x any)    { e.queue = append(e.queue, x.(event)) }

func (e *events) Less(i, j int) bool {
	a, b := &e.queue[i], &e.queue[j]
	return a.due < b.due || a.due == b.due && a.serial < b.serial
}

func (e *events) Pop() any {
	e.queue = e.queue[:len(e.queue)-1]
	return nil
}

// at schedules something for a true time.
func (w *world) at(due time.Duration, happen func()) {
	w.events.count++
	heap.Push(&w.events, event{max(due, w.now), w.events.count, happen})
}

// runUntil lets everything happen that is due by the end.
func (w *world) runUntil(end time.Duration) {
	for w.events.Len() > 0 && w.events.queue[0].due <= end {
		next := w.events.queue[0]
		heap.Pop(&w.events)
		w.now = next.due
		next.happen()
	}
	w.now = end
}
