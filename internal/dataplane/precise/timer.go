// Package precise wakes goroutines on time. Go's own timers overshoot by up to a
// millisecond in an idle process, which is the whole replication lag of a LAN.
package precise

import (
	"context"
	"time"
)

// Timer wakes one goroutine at a time. On Linux it holds a file descriptor.
type Timer struct {
	alarm alarm
}

// alarm is the platform's part: wait returns once the duration of the latest set has passed.
type alarm interface {
	set(d time.Duration)
	wait()
	close()
}

// NewTimer returns a timer, which must be closed.
func NewTimer() *Timer { return &Timer{alarm: newAlarm()} }

// SleepUntil returns at t and never before, or with the context's error.
func (t *Timer) SleepUntil(ctx context.Context, deadline time.Time) error {
	defer context.AfterFunc(ctx, func() { t.Set(time.Time{}) })()
	for time.Until(deadline) > 0 {
		t.Set(deadline)
		// Checked after Set, which may have overwritten the context's wake-up.
		if err := ctx.Err(); err != nil {
			return err
		}
		t.Wait()
	}
	return ctx.Err()
}

// Set arms the timer, in place of any earlier deadline. Any goroutine may call
// it, also while another is in Wait.
func (t *Timer) Set(deadline time.Time) { t.alarm.set(max(time.Until(deadline), 1)) }

// Wait blocks until the timer fires or is closed. Each Set fires at most once.
func (t *Timer) Wait() { t.alarm.wait() }

// Close releases the timer and ends a Wait. Call it once.
func (t *Timer) Close() { t.alarm.close() }

// runtimeAlarm is the portable fallback.
type runtimeAlarm struct {
	timer  *time.Timer
	closed chan struct{}
}

func newRuntimeAlarm() alarm {
	timer := time.NewTimer(time.Hour)
	timer.Stop()
	return runtimeAlarm{timer: timer, closed: make(chan struct{})}
}

func (a runtimeAlarm) set(d time.Duration) { a.timer.Reset(d) }
func (a runtimeAlarm) close()              { close(a.closed) }

func (a runtimeAlarm) wait() {
	select {
	case <-a.timer.C:
	case <-a.closed:
	}
}
