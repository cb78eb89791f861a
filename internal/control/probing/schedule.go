package probing

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/knobs"
	"github.com/geopcap/geopcap/pcap"
)

// Slot is a millisecond of the schedule that all agents share. In an active slot
// every agent writes its row of the slot's key, so one read races all of them.
type Slot int64

const (
	slotLength = time.Millisecond
	// slotOperations are a write and its reads.
	slotOperations = 1 + control.ReadsPerWrite
	// MaxRate makes every Slot active.
	MaxRate = slotOperations * int(time.Second/slotLength)
)

func slotAt(t time.Duration) Slot { return Slot(t / slotLength) }

func (s Slot) start() time.Duration { return time.Duration(s) * slotLength }

// Key is the probe key that the slot writes and reads.
func (s Slot) Key() int { return int(uint64(s) % store.Keys) }

// active picks slots by multiples of the golden ratio. They are evenly spread
// without a period, and those of a lower rate are among those of a higher one,
// so agents with different rates still meet.
func (s Slot) active(rate int) bool {
	const golden = 0x9E3779B97F4A7C15
	return rate >= MaxRate || uint64(s)*golden < math.MaxUint64/uint64(MaxRate)*uint64(rate)
}

// nextActive returns the first active slot after s.
func (s Slot) nextActive(rate int) Slot {
	for s++; !s.active(rate); {
		s++
	}
	return s
}

const (
	// Lead is how early a slot is planned, since its read may come before its write.
	Lead = -control.ShortestGap + 10*time.Millisecond
	// A schedule that goes back by more is started anew, not waited for.
	longestWait = time.Second
	// PaddingBudget is the most bytes a second that padded writes carry. Their rate falls to fit it.
	PaddingBudget = 256 << 10
	// MaxPadding leaves two writes a second, the fewest that still speak for the present.
	MaxPadding = PaddingBudget / 2
)

// Operation is a planned write or read.
type Operation struct {
	// At is on the prober's clock.
	At     time.Duration
	Slot   Slot
	IsRead bool
	// Level is set for a raised read, and Padding for a padded write.
	Level   pcap.Level
	Padding int
}

// rates returns the operations a second at which slots are read and written. A peer's reads need our writes too.
func (p *Prober) rates() (reads, writes int) {
	reads = min(p.directions.Rate, p.config.Rate)
	writes = max(reads, slotOperations)
	for _, other := range p.peers {
		if p.config.Clock.Now()-other.heard < control.Silence {
			writes = max(writes, min(cmp.Or(other.last.Rate, p.config.Rate), p.config.Rate))
		}
	}
	if padding := p.directions.Padding; padding > 0 {
		writes = min(writes, slotOperations*PaddingBudget/min(padding, MaxPadding))
	}
	return reads, writes
}

// Plan adds to planned, in order of time, the operations of each slot that begins within [Lead] and
// ahead. It also says when to plan again.
func (p *Prober) Plan(planned []Operation, ahead time.Duration) ([]Operation, time.Duration) {
	shift, random := p.ScheduleShift(), p.config.Random
	now := p.config.Clock.Now() + shift
	reads, writes := p.rates()
	rate := max(reads, writes)
	if p.next.start() > now+ahead+longestWait {
		// Slots come round again, and what was noted for them would hide their new writes.
		clear(p.ledger.slots)
		p.next = 0
	}
	if p.next.start() < now {
		p.next = slotAt(now + Lead).nextActive(rate)
	}
	skews := p.skews(shift)
	for ; p.next.start() <= now+Lead+ahead; p.next = p.next.nextActive(rate) {
		at := p.next.start() - shift
		if p.next.active(writes) {
			planned = inOrder(planned, Operation{At: at, Slot: p.next, Padding: min(p.directions.Padding, MaxPadding)})
		}
		if !p.next.active(reads) {
			continue
		}
		// One read races every leg, but can be aimed exactly for only one.
		skew := skews[random.IntN(len(skews))]
		race := func(level pcap.Level, aims control.Aims) {
			for _, gap := range aims.Draw(random, p.writeLatency) {
				planned = inOrder(planned, Operation{At: at + max(gap-skew, control.ShortestGap), Slot: p.next, IsRead: true, Level: level})
			}
		}
		race(pcap.OwnLevel, p.directions.Aims)
		for _, level := range pcap.AllReplicas.Raised() {
			if aims, wanted := p.raised[level]; wanted && random.Float64() < knobs.RaisedShare {
				race(level, aims)
			}
		}
	}
	return planned, p.next.start() - shift - Lead
}

// skews are sorted, so that a seed decides the plan.
func (p *Prober) skews(shift time.Duration) (skews []time.Duration) {
	for _, other := range p.peers {
		if skew, known := p.skew(other, shift); known {
			skews = append(skews, skew)
		}
	}
	if slices.Sort(skews); len(skews) == 0 {
		return []time.Duration{0}
	}
	return skews
}

func inOrder(planned []Operation, op Operation) []Operation {
	i, _ := slices.BinarySearchFunc(planned, op, func(a, b Operation) int { return cmp.Compare(a.At, b.At) })
	return slices.Insert(planned, i, op)
}
