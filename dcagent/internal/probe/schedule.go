package probe

import (
	"math"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
)

// slot is a millisecond of the schedule that all agents share. In an active slot
// every agent writes its row of the slot's key, so one read races all of them.
type slot int64

const (
	slotLength = time.Millisecond
	// slotOperations are a write and its reads.
	slotOperations = 1 + control.ReadsPerWrite
	// MaxRate makes every slot active.
	MaxRate = slotOperations * int(time.Second/slotLength)
)

func slotAt(t time.Duration) slot { return slot(t / slotLength) }

func (s slot) start() time.Duration { return time.Duration(s) * slotLength }

func (s slot) key() int { return int(uint64(s) % store.Keys) }

// active picks slots by multiples of the golden ratio. They are evenly spread
// without a period, and those of a lower rate are among those of a higher one,
// so agents with different rates still meet.
func (s slot) active(rate int) bool {
	const golden = 0x9E3779B97F4A7C15
	return rate >= MaxRate || uint64(s)*golden < math.MaxUint64/uint64(MaxRate)*uint64(rate)
}

// nextActive returns the first active slot after s.
func (s slot) nextActive(rate int) slot {
	for s++; !s.active(rate); {
		s++
	}
	return s
}

// steadyClock is the wall clock as it read at the start, moved on by the
// monotonic clock: a step of the wall clock does not show in any gap.
type steadyClock struct {
	started time.Time
	epoch   time.Duration // its reading then
}

func newSteadyClock() steadyClock {
	now := time.Now()
	return steadyClock{now, time.Duration(now.UnixNano())}
}

func (c steadyClock) now() time.Duration { return c.epoch + time.Since(c.started) }

// wallShift is the wall clock less this one.
func (c steadyClock) wallShift() time.Duration {
	now := time.Now()
	return time.Duration(now.UnixNano()) - c.epoch - now.Sub(c.started)
}

func (c steadyClock) time(t time.Duration) time.Time { return c.started.Add(t - c.epoch) }
