// Package reissue keeps track of the reads that the proxy sends at another level than
// the client's: raised reads and repairs. They travel on the client's connection, and so
// under its login, on streams below -1. No client may use those, and Cassandra answers
// on them as on any other. A raised read's own stream thus stays free to fall back on.
package reissue

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// FirstStream is the highest stream of a reissue; -1 is for events.
	FirstStream = -2
	// mostStreams in use leaves so many free that the search for one is short.
	mostStreams = 16_384
	// lostAfter is when an answer is no longer expected. A node that sheds a request after
	// 12 s in its queue may say so on stream 0, and never on the request's (CASSANDRA-21508).
	lostAfter = 30 * time.Second
)

// List has the reissues of one connection. It is safe for concurrent use.
type List struct {
	pool  *Pool
	holds *hold.Table
	// send passes a read that has fallen back to the node. It may block.
	send func(frame []byte)

	mu      sync.Mutex
	streams map[int16]reissue
	last    int16
	// hanging counts the raised reads that were given up. Each ties up one of the node's
	// threads until it is answered or lost, so no more are sent meanwhile.
	hanging int
	// lowered are raised reads that failed, and wait out the hold of their own level.
	lowered []reissue
	timer   *time.Timer
	wake    time.Time // zero while the timer is idle
}

type reissue struct {
	knob  hold.Knob
	table pcap.Table
	// giveUp is when a raised read falls back, or when any other reissue is lost.
	giveUp time.Time
	// lost reissues only keep their streams taken, lest a late answer pass for another read's.
	lost bool

	// The rest is for a raised read. Original is nil once it has been given up.
	client   int16
	original []byte
	due      time.Time
}

// NewList returns an empty list, which must be closed. It tells the holds of every result.
func NewList(pool *Pool, holds *hold.Table, send func(frame []byte)) *List {
	return &List{pool: pool, holds: holds, send: send, streams: map[int16]reissue{}}
}

// Raise returns the stream for a client's read at its plan's level, or false if there is no room.
func (l *List) Raise(table pcap.Table, client int16, original []byte, plan hold.Plan, now time.Time) (int16, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	d := reissue{
		knob: hold.Raising, table: table, client: client,
		giveUp: now.Add(plan.Raise.Hold + plan.Raise.Patience), due: now.Add(plan.Hold),
	}
	if len(l.streams) < mostStreams && l.hanging == 0 {
		d.original = l.pool.keep(original)
	}
	if d.original == nil {
		l.holds.Record(table, hold.Raising, hold.Skipped)
		return 0, false
	}
	l.wakeBy(d.giveUp)
	return l.add(d), true
}

// Repair returns the stream for a repair, or false if there is no room.
func (l *List) Repair(table pcap.Table) (int16, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.streams) >= mostStreams || !reserve(&l.pool.repairs, 1, l.pool.limits.Repairs) {
		l.holds.Record(table, hold.Repairing, hold.Skipped)
		return 0, false
	}
	d := reissue{knob: hold.Repairing, table: table, giveUp: time.Now().Add(lostAfter)}
	l.wakeBy(d.giveUp)
	return l.add(d), true
}

func (l *List) add(d reissue) int16 {
	for taken := true; taken; _, taken = l.streams[l.last] {
		if l.last == math.MinInt16 {
			l.last = 0
		}
		l.last = min(l.last-1, FirstStream)
	}
	l.streams[l.last] = d
	return l.last
}

// End takes the result on a reissue's stream. It returns the client's stream if the
// node's answer is for the client. A raised read with any other result falls back.
func (l *List) End(stream int16, result hold.Result) (client int16, deliver bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	d, found := l.streams[stream]
	delete(l.streams, stream)
	if !found || d.lost {
		return 0, false
	}
	if d.knob == hold.Raising && d.original == nil {
		l.hanging--
		return 0, false
	}
	l.holds.Record(d.table, d.knob, result)
	if d.knob == hold.Raising && result != hold.Answered {
		l.lowered = append(l.lowered, d)
		l.wakeBy(d.due)
		return 0, false
	}
	l.release(d)
	return d.client, d.knob == hold.Raising
}

// Close forgets every reissue.
func (l *List) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.timer != nil {
		l.timer.Stop()
	}
	for _, d := range l.streams {
		l.release(d)
	}
	for _, d := range l.lowered {
		l.release(d)
	}
	l.streams, l.lowered = nil, nil
}

func (l *List) release(d reissue) {
	if d.knob == hold.Repairing {
		l.pool.repairs.Add(-1)
	}
	l.pool.discard(d.original)
}

// wakeBy rarely moves the timer, since most reads are given up in the order of their arrival.
func (l *List) wakeBy(t time.Time) {
	if !l.wake.IsZero() && !t.Before(l.wake) {
		return
	}
	if l.wake = t; l.timer == nil {
		l.timer = time.AfterFunc(time.Until(t), l.fallBack)
	} else {
		l.timer.Reset(time.Until(t))
	}
}

func (l *List) fallBack() {
	for _, original := range l.takeDue(time.Now()) {
		l.send(original)
		l.pool.discard(original)
	}
}

// takeDue gives up the raised reads that are overdue, and returns the reads to send as they came.
func (l *List) takeDue(now time.Time) (due [][]byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.wake = time.Time{}
	for stream, d := range l.streams {
		switch {
		case d.lost:
		case d.giveUp.After(now):
			l.wakeBy(d.giveUp)
		case d.knob == hold.Repairing:
			l.holds.Record(d.table, hold.Repairing, hold.Unavailable)
			l.release(d)
			l.streams[stream] = reissue{lost: true}
		case d.original == nil:
			l.hanging--
			l.streams[stream] = reissue{lost: true}
		default:
			l.holds.Record(d.table, hold.Raising, hold.Unavailable)
			l.lowered = append(l.lowered, d)
			// The stream stays taken until the node answers on it.
			l.streams[stream] = reissue{knob: hold.Raising, giveUp: now.Add(lostAfter)}
			l.wakeBy(now.Add(lostAfter))
			l.hanging++
		}
	}
	l.lowered = slices.DeleteFunc(l.lowered, func(d reissue) bool {
		if d.due.After(now) {
			l.wakeBy(d.due)
			return false
		}
		due = append(due, d.original)
		return true
	})
	return due
}
