package gocqlhold

import (
	"context"
	"time"

	"github.com/geopcap/geopcap/internal/dataplane/precise"
)

const (
	// Each precise timer is a file descriptor of the application's. When all are in
	// use the process is busy, and then the runtime's own timers are punctual.
	preciseTimers = 16
	// lastStretch is more than the runtime's timers overshoot in an idle process.
	lastStretch = 2 * time.Millisecond
)

// timers are lent only for the last stretch of a hold, so that a few serve any number of reads.
type timers chan *precise.Timer

func newTimers() timers {
	t := make(timers, preciseTimers)
	for range cap(t) {
		t <- precise.NewTimer()
	}
	return t
}

func (t timers) sleepUntil(ctx context.Context, deadline time.Time) error {
	if err := sleep(ctx, time.Until(deadline)-lastStretch); err != nil {
		return err
	}
	select {
	case timer := <-t:
		defer func() { t <- timer }()
		return timer.SleepUntil(ctx, deadline)
	default:
		return sleep(ctx, time.Until(deadline))
	}
}

// close waits for the timers that are lent. Later sleeps do without.
func (t timers) close() {
	for range cap(t) {
		(<-t).Close()
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		select {
		case <-ctx.Done():
		case <-time.After(d):
		}
	}
	return ctx.Err()
}
