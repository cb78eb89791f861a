package delay

import (
	"runtime"
	"sync"
	"time"

	"github.com/geopcap/geopcap/internal/dataplane/precise"
)

const (
	// A core that rests this long is slow to wake, most of all in a virtual machine.
	longRest = 3 * time.Millisecond
	// With longRest, this bounds the spinning to a tenth of a core.
	longestLead = longRest / 10
)

// alarm is a timer that wakes early from a long rest, by what waking has lately
// taken, and spins for what is left.
type alarm struct {
	timer *precise.Timer

	mu    sync.Mutex
	lead  time.Duration
	early time.Time // the deadline, if the timer is set ahead of it
}

func (a *alarm) set(deadline time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.early = (time.Time{}); time.Until(deadline) >= longRest {
		a.early, deadline = deadline, deadline.Add(-a.lead)
	}
	a.timer.Set(deadline)
}

// wait may return before the deadline, if that has just been moved.
func (a *alarm) wait() {
	a.timer.Wait()
	for deadline := a.woke(); time.Now().Before(deadline); {
		runtime.Gosched()
	}
}

// woke returns the time to spin until, and moves the lead so that three wakes in four are in time.
func (a *alarm) woke() time.Time {
	const step = 2 * time.Microsecond
	a.mu.Lock()
	defer a.mu.Unlock()
	switch left := time.Until(a.early); {
	case a.early.IsZero() || left > a.lead:
		return time.Time{}
	case left < 0:
		a.lead = min(a.lead+3*step, longestLead)
	default:
		a.lead = max(a.lead-step, 0)
	}
	return a.early
}
