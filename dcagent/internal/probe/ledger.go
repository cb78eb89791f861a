package probe

import (
	"maps"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/pcap"
)

// ledgerSpan is how long a read and the news of its write wait for each other:
// more than the longest gap and the timeout together.
const ledgerSpan = 15 * time.Second

// write is an acknowledged probe write.
type write struct {
	slot           slot
	stamp          store.Stamp
	start, latency time.Duration
}

type read struct {
	start time.Duration
	rows  map[string]store.Stamp
	// judged, if set, receives its races in place of the ledger's.
	judged judge
}

// judge receives a race, with the time that its write took.
type judge func(writer string, race pcap.Race, writeLatency time.Duration)

// ledger pairs each read with the writes of its slot. A read cannot tell when a
// write that it missed really started, or whether it did: that comes with the
// writer's pings, before or after the read.
type ledger struct {
	slots  map[slot]*entry
	judged judge
}

type entry struct {
	reads  []read
	writes map[string]write
}

// wrote takes a write with its start on our clock. It may be told of one several times.
func (l *ledger) wrote(writer string, w write) {
	e := l.entry(w.slot)
	if _, known := e.writes[writer]; known {
		return
	}
	e.writes[writer] = w
	for _, r := range e.reads {
		l.judge(writer, w, r)
	}
}

func (l *ledger) readSlot(s slot, r read) {
	e := l.entry(s)
	e.reads = append(e.reads, r)
	for writer, w := range e.writes {
		l.judge(writer, w, r)
	}
}

func (l *ledger) judge(writer string, w write, r read) {
	race := pcap.Race{Gap: r.start - w.start, Missed: 1}
	if r.rows[writer] >= w.stamp {
		race.Seen, race.Missed = 1, 0
	}
	if r.judged == nil {
		r.judged = l.judged
	}
	// Beyond this the two do not share a schedule, and the race says nothing of use.
	if race.Gap.Abs() < ledgerSpan {
		r.judged(writer, race, w.latency)
	}
}

func (l *ledger) entry(s slot) *entry {
	if l.slots[s] == nil {
		l.slots[s] = &entry{writes: map[string]write{}}
	}
	return l.slots[s]
}

// expire forgets the slots that are far from now on the schedule.
func (l *ledger) expire(now time.Duration) {
	maps.DeleteFunc(l.slots, func(s slot, _ *entry) bool { return !s.near(now) })
}

func (s slot) near(now time.Duration) bool {
	const span = slot(ledgerSpan / slotLength)
	return s > slotAt(now)-span && s < slotAt(now)+span
}
