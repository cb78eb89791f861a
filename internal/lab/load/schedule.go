// Package load drives reads and writes at a store, on time whatever its replies do.
package load

import (
	"context"
	"sync"
	"time"

	"github.com/geopcap/geopcap/internal/dataplane/precise"
)

// Schedule is an open loop: each task starts at its own time, however long the
// earlier ones take, so a slow reply does not hide the requests behind it.
type Schedule struct {
	Tasks int
	// Rate is how many start each second.
	Rate float64
	// MaxInFlight bounds the unfinished tasks.
	MaxInFlight int
}

// Run starts each task on a goroutine of its own, or calls skip on the caller's if
// too many are in flight. It starts none after the context ends, and waits for all.
func (s Schedule) Run(ctx context.Context, task, skip func(i int)) {
	var running sync.WaitGroup
	defer running.Wait()
	room := make(chan struct{}, s.MaxInFlight)
	timer := precise.NewTimer()
	defer timer.Close()
	start := time.Now()
	for i := range s.Tasks {
		if timer.SleepUntil(ctx, start.Add(time.Duration(float64(i)/s.Rate*float64(time.Second)))) != nil {
			return
		}
		select {
		case room <- struct{}{}:
			running.Go(func() {
				defer func() { <-room }()
				task(i)
			})
		default:
			skip(i)
		}
	}
}

func sleepUntil(ctx context.Context, t time.Time) error {
	if time.Until(t) <= 0 {
		return ctx.Err()
	}
	timer := precise.NewTimer()
	defer timer.Close()
	return timer.SleepUntil(ctx, t)
}
