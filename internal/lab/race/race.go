// Package race is a client that counts stale and late reads for itself. It shares
// no estimator with GeoPCAP, so it can judge whether an SLA is kept.
package race

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/geopcap/geopcap/internal/precise"
)

// A Writer sets a key in one datacenter.
type Writer func(ctx context.Context, key, value string) error

// A Reader returns a key's value in one datacenter, or "" if there is none.
type Reader func(ctx context.Context, key string) (string, error)

// Held returns a reader that first waits for as long as hold says, as a proxy would.
func (r Reader) Held(hold func() time.Duration) Reader {
	return func(ctx context.Context, key string) (string, error) {
		if err := sleepUntil(ctx, time.Now().Add(hold())); err != nil {
			return "", err
		}
		return r(ctx, key)
	}
}

// maxRaces bounds a run, which keeps every latency.
const maxRaces = 10_000_000

// Config describes a run.
type Config struct {
	Write Writer
	Read  Reader
	// Gap is the least time from the start of a write to the start of its read.
	Gap time.Duration
	// Deadline is the latency past which a read is late. With none, only failed reads are.
	Deadline time.Duration
	// Races is how many to run.
	Races int
	// Rate is how many start each second, however long they take. The default is 100.
	Rate float64
	// MaxInFlight bounds unfinished races; one that finds no room is skipped. The default is 512.
	MaxInFlight int
	// Timeout fails an operation that takes longer. The default is 6 s, just above Cassandra's.
	Timeout time.Duration
}

func (c Config) validate() error {
	switch {
	case c.Write == nil || c.Read == nil:
		return errors.New("a race needs both a writer and a reader")
	case c.Races < 1 || c.Races > maxRaces:
		return fmt.Errorf("a run has 1 to %d races, not %d", maxRaces, c.Races)
	case !(c.Rate > 0) || c.MaxInFlight < 0:
		return fmt.Errorf("rate %v and races in flight %d must be positive", c.Rate, c.MaxInFlight)
	case min(c.Gap, c.Deadline, c.Timeout) < 0:
		return fmt.Errorf("gap %v, deadline %v and timeout %v must not be negative", c.Gap, c.Deadline, c.Timeout)
	}
	return nil
}

// Run races reads against writes. Every race has a key of its own, so runs can share
// a table. If the context ends, it returns the races finished by then and its error.
func Run(ctx context.Context, config Config) (Result, error) {
	config.Rate = cmp.Or(config.Rate, 100)
	config.MaxInFlight = cmp.Or(config.MaxInFlight, 512)
	config.Timeout = cmp.Or(config.Timeout, 6*time.Second)
	if err := config.validate(); err != nil {
		return Result{}, err
	}

	var (
		mu       sync.Mutex
		outcomes []outcome
		running  sync.WaitGroup
		skipped  int
	)
	room := make(chan struct{}, config.MaxInFlight)
	timer := precise.NewTimer()
	defer timer.Close()
	name, start := rand.Text()[:10], time.Now()
	for i := range config.Races {
		if timer.SleepUntil(ctx, start.Add(time.Duration(float64(i)/config.Rate*float64(time.Second)))) != nil {
			break
		}
		select {
		case room <- struct{}{}:
		default:
			skipped++
			continue
		}
		running.Go(func() {
			defer func() { <-room }()
			o := config.race(ctx, name+"-"+strconv.Itoa(i))
			mu.Lock()
			defer mu.Unlock()
			if ctx.Err() == nil { // an interrupted race says nothing of the store
				outcomes = append(outcomes, o)
			}
		})
	}
	running.Wait()
	result := summarize(outcomes, config.Deadline)
	result.Skipped = skipped
	return result, ctx.Err()
}

type outcome struct {
	gap, writeLatency, readLatency time.Duration
	writeErr, readErr              error
	fresh                          bool
}

func (c Config) race(ctx context.Context, key string) (o outcome) {
	value := "value of " + key
	var writing sync.WaitGroup
	started := make(chan time.Time, 1)
	writing.Go(func() {
		ctx, cancel := context.WithTimeout(ctx, c.Timeout)
		defer cancel()
		// Taken here, so that a write that is scheduled late does not shorten the gap.
		start := time.Now()
		started <- start
		o.writeErr = c.Write(ctx, key, value)
		o.writeLatency = time.Since(start)
	})

	writeStart := <-started
	if o.readErr = sleepUntil(ctx, writeStart.Add(c.Gap)); o.readErr == nil {
		ctx, cancel := context.WithTimeout(ctx, c.Timeout)
		defer cancel()
		start := time.Now()
		got, err := c.Read(ctx, key)
		o.gap, o.readLatency = start.Sub(writeStart), time.Since(start)
		o.fresh, o.readErr = got == value, err
	}
	writing.Wait()
	return o
}

func sleepUntil(ctx context.Context, t time.Time) error {
	if time.Until(t) <= 0 {
		return ctx.Err()
	}
	timer := precise.NewTimer()
	defer timer.Close()
	return timer.SleepUntil(ctx, t)
}
