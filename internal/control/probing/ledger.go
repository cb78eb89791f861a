package probing

import (
	"maps"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/pcap"
)

// ledgerSpan is how long a read and the news of its write wait for each other:
// more than the longest gap and the timeout together.
const ledgerSpan = 15 * time.Second

// Write is a probe write. Its Start is on the writer's clock, until a peer's ledger takes it.
type Write struct {
	Slot           Slot
	Stamp          store.Stamp
	Start, Latency time.Duration
}

type read struct {
	Answer
	level pcap.Level
}

// judge receives a race, with the time that its write took.
type judge func(writer string, r read, race pcap.Race, writeLatency time.Duration)

// ledger pairs each read with the writes of its Slot. A read cannot tell when a
// write that it missed really started, or whether it did: that comes with the
// writer's pings, before or after the read.
type ledger struct {
	slots  map[Slot]*entry
	judged judge
}

type entry struct {
	reads  []read
	writes map[string]Write
}

// wrote takes a write with its start on our clock. It may be told of one several times.
func (l *ledger) wrote(writer string, w Write) {
	e := l.entry(w.Slot)
	if _, known := e.writes[writer]; known {
		return
	}
	e.writes[writer] = w
	for _, r := range e.reads {
		l.judge(writer, w, r)
	}
}

func (l *ledger) readSlot(s Slot, r read) {
	e := l.entry(s)
	e.reads = append(e.reads, r)
	for writer, w := range e.writes {
		l.judge(writer, w, r)
	}
}

func (l *ledger) judge(writer string, w Write, r read) {
	race := pcap.Race{Gap: r.Start - w.Start, Missed: 1}
	if r.Rows[writer] >= w.Stamp {
		race.Seen, race.Missed = 1, 0
	}
	// Beyond this the two do not share a schedule, and the race says nothing of use.
	if race.Gap.Abs() < ledgerSpan {
		l.judged(writer, r, race, w.Latency)
	}
}

func (l *ledger) entry(s Slot) *entry {
	if l.slots[s] == nil {
		l.slots[s] = &entry{writes: map[string]Write{}}
	}
	return l.slots[s]
}

// expire forgets the slots that are far from now on the schedule.
func (l *ledger) expire(now time.Duration) {
	maps.DeleteFunc(l.slots, func(s Slot, _ *entry) bool { return !s.near(now) })
}

func (s Slot) near(now time.Duration) bool {
	const span = Slot(ledgerSpan / slotLength)
	return s > slotAt(now)-span && s < slotAt(now)+span
}
