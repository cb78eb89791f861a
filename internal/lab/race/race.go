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

	"github.com/geopcap/geopcap/internal/lab/load"
)

type (
	// A Writer sets a key in one datacenter.
	Writer = load.Writer
	// A Reader returns a key's value in one datacenter, or "" if there is none.
	Reader = load.Reader
)

// maxRaces bounds a run, which keeps every latency.
const maxRaces = 10_000_000

// Config describes a run.
type Config struct {
	Write Writer
	Read  Reader
	// Gap is the least time from the start of a write to the start of its read.
	Gap time.Duration
	// AfterAck counts the gap from the write's reply instead.
	AfterAck bool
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
	)
	name := rand.Text()[:10]
	race := load.Race{Write: config.Write, Read: config.Read, Gap: config.Gap, AfterAck: config.AfterAck, Timeout: config.Timeout}
	schedule := load.Schedule{Tasks: config.Races, Rate: config.Rate, MaxInFlight: config.MaxInFlight}
	skipped := 0
	schedule.Run(ctx, func(i int) {
		key := name + "-" + strconv.Itoa(i)
		write, read := race.Run(ctx, key, "value of "+key)
		mu.Lock()
		defer mu.Unlock()
		if ctx.Err() == nil { // an interrupted race says nothing of the store
			outcomes = append(outcomes, outcome{write, read})
		}
	}, func(int) { skipped++ })
	result := summarize(outcomes, config.Deadline)
	result.Skipped = skipped
	return result, ctx.Err()
}
