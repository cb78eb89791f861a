package catchup

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"
)

// cluster is a writer's datacenter "far" with one replica, and a reader's "near" with three, on virtual time.
type cluster struct {
	now    time.Time
	writer *Writer
	reader *Reader
	// standing is from the last look.
	standing Standing

	mu      sync.Mutex
	far     copyOf
	near    [3]copyOf
	cut     bool
	down    [3]bool
	noHints bool
	// failing makes the writer's writes fail.
	failing bool
	hints   []hint
	// replay is how many hints are sent each second.
	replay int
	reads  int
}

type copyOf map[int]Rows

func (c copyOf) put(key int, rows Rows) {
	if c[key] == nil {
		c[key] = Rows{}
	}
	for name, stamp := range rows {
		c[key][name] = max(c[key][name], stamp)
	}
}

type hint struct {
	replica, key int
	rows         Rows
}

func newCluster() *cluster {
	c := &cluster{now: time.Date(2026, 3, 1, 12, 0, 0, 1e8, time.UTC), replay: 18}
	c.truncate()
	c.startWriter()
	c.startReader()
	return c
}

func (c *cluster) truncate()    { c.far, c.near, c.hints = copyOf{}, [3]copyOf{{}, {}, {}}, nil }
func (c *cluster) startWriter() { c.writer = NewWriter("far", farEnd{c}) }
func (c *cluster) startReader() { c.reader = NewReader("far", "near", nearEnd{c}) }

func (c *cluster) repair() {
	for key, rows := range c.far {
		for _, replica := range c.near {
			replica.put(key, rows)
		}
	}
}

// second passes one, for whichever of the writer and the reader runs.
func (c *cluster) second() Standing {
	for range time.Second / Interval {
		if c.now = c.now.Add(Interval); c.writer != nil {
			_ = c.writer.Write(context.Background(), c.now)
		}
	}
	for sent := 0; sent < c.replay && len(c.hints) > 0 && !c.cut && !c.down[c.hints[0].replica]; sent++ {
		c.near[c.hints[0].replica].put(c.hints[0].key, c.hints[0].rows)
		c.hints = c.hints[1:]
	}
	if c.reader != nil {
		c.standing, _ = c.reader.Look(context.Background(), c.now)
	}
	return c.standing
}

// pass returns the states that it saw.
func (c *cluster) pass(d time.Duration) map[State]bool {
	states := map[State]bool{}
	for range d / time.Second {
		states[c.second().State] = true
	}
	return states
}

// until returns how long the state took, which is over an hour if it never came.
func (c *cluster) until(state State) time.Duration {
	start := c.now
	for c.second().State != state && c.now.Sub(start) <= time.Hour { //nolint:revive // The condition does the work.
	}
	return c.now.Sub(start)
}

var errDown = errors.New("unavailable")

type farEnd struct{ *cluster }

func (c farEnd) WriteThrough(_ context.Context, _, key int, rows Rows) error {
	if c.failing {
		return errDown
	}
	c.far.put(key, rows)
	for i, replica := range c.near {
		if !c.cut && !c.down[i] {
			replica.put(key, rows)
		} else if !c.noHints {
			c.hints = append(c.hints, hint{i, key, rows})
		}
	}
	return nil
}

func (c farEnd) ReadReplicas(_ context.Context, key int) ([]Rows, bool, error) {
	return []Rows{c.far[key]}, true, nil
}

func (c farEnd) ReadEverywhere(context.Context, int) (Rows, error) { return nil, errDown }

type nearEnd struct{ *cluster }

func (c nearEnd) WriteThrough(_ context.Context, _, key int, rows Rows) error {
	for _, replica := range c.near {
		replica.put(key, rows)
	}
	return nil
}

func (c nearEnd) ReadReplicas(_ context.Context, key int) (copies []Rows, all bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reads++
	for i, replica := range c.near {
		if !c.down[i] {
			copies = append(copies, maps.Clone(replica[key]))
		}
	}
	return copies, len(copies) == len(c.near), nil
}

func (c nearEnd) ReadEverywhere(_ context.Context, key int) (Rows, error) {
	if c.cut || c.down != [3]bool{} {
		return nil, errDown
	}
	return maps.Clone(c.far[key]), nil
}
