package precise

import (
	"context"
	"errors"
	"testing"
	"time"
)

// onEachAlarm runs a test on this platform's alarm and on the portable one. A
// timer that fails to wake shows as a test that does not return.
func onEachAlarm(t *testing.T, test func(*testing.T, *Timer)) {
	for name, timer := range map[string]*Timer{"platform": NewTimer(), "runtime": {alarm: newRuntimeAlarm()}} {
		t.Run(name, func(t *testing.T) { test(t, timer) })
	}
}

func TestSleepUntilNeverReturnsEarly(t *testing.T) {
	onEachAlarm(t, func(t *testing.T, timer *Timer) {
		defer timer.Close()
		for wait := -100 * time.Microsecond; wait < 2*time.Millisecond; wait += 100 * time.Microsecond {
			timer.Set(time.Time{}) // a wake-up left over from before
			deadline := time.Now().Add(wait)
			if err := timer.SleepUntil(t.Context(), deadline); err != nil || time.Now().Before(deadline) {
				t.Fatalf("returned %v early, with %v", time.Until(deadline), err)
			}
		}
	})
}

func TestCancellingEndsASleepWheneverItComes(t *testing.T) {
	onEachAlarm(t, func(t *testing.T, timer *Timer) {
		defer timer.Close()
		for range 500 {
			ctx, cancel := context.WithCancel(t.Context())
			go cancel()
			if err := timer.SleepUntil(ctx, time.Now().Add(time.Hour)); !errors.Is(err, context.Canceled) {
				t.Fatalf("got %v, want the context's error", err)
			}
		}
	})
}

func TestSetAndCloseEndAWait(t *testing.T) {
	onEachAlarm(t, func(t *testing.T, timer *Timer) {
		timer.Set(time.Now().Add(time.Hour))
		sooner := time.Now().Add(time.Millisecond)
		go timer.Set(sooner)
		timer.Wait()
		if time.Now().Before(sooner) {
			t.Errorf("woke %v early", time.Until(sooner))
		}
		timer.Set(time.Now().Add(time.Hour))
		go timer.Close()
		timer.Wait()
	})
}
