package hold

import (
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// Knob is why a read is sent at another level than its client's.
type Knob int

// The knobs.
const (
	Raising Knob = iota
	Repairing
	knobCount
)

// Result is what became of such a read.
type Result int

const (
	// Answered reads got their rows.
	Answered Result = iota
	// Unavailable reads lacked replicas, or were too slow. The knob then rests for their table.
	Unavailable
	// Failed reads got an error that says nothing of the replicas.
	Failed
	// Skipped reads were never sent: the knob was resting, or a limit was reached.
	Skipped
	resultCount
)

// A rest starts short, since the cause may be one pause. At its end a single read is tried,
// and the next rest is twice as long, until one is answered.
const shortestRest, longestRest = 100 * time.Millisecond, 3200 * time.Millisecond

// rest keeps a knob from a level that has just failed, with no word from the agent.
type rest struct {
	// length is zero while the level works. until counts from the table's creation.
	length, until atomic.Int64
}

// Record counts what became of a read that a [Plan] asked to raise or repair.
func (t *Table) Record(table pcap.Table, knob Knob, result Result) {
	t.results[knob][result].Add(1)
	scope := t.index.Load().find(table)
	if scope == nil {
		return
	}
	switch r := &scope.rests[knob]; {
	case result == Answered && r.length.Load() != 0:
		r.length.Store(0)
	case result == Unavailable && r.length.Load() == 0:
		r.until.Store(int64(time.Since(t.created) + shortestRest))
		r.length.Store(int64(shortestRest))
	}
}

// Count returns how many reads have ever had the result.
func (t *Table) Count(knob Knob, result Result) uint64 { return t.results[knob][result].Load() }

func (t *Table) mayTry(s *scope, knob Knob) bool {
	r := &s.rests[knob]
	length := r.length.Load()
	if length == 0 {
		return true
	}
	now, until, next := int64(time.Since(t.created)), r.until.Load(), min(2*length, int64(longestRest))
	if now < until || !r.until.CompareAndSwap(until, now+next) {
		t.results[knob][Skipped].Add(1)
		return false
	}
	r.length.CompareAndSwap(length, next)
	return true
}
