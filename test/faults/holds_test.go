//go:build linux

package faults_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/wire"
)

// hold is what an agent makes the reads of carts wait.
func (d *daemon) hold() (time.Duration, error) {
	standing, err := d.standing(d.name)
	return wire.Duration(standing.GetHoldMs()), err
}

// span is the holds that an agent has had.
type span struct{ first, least, most time.Duration }

// moved is the furthest that the hold has been from the first, as a share of it.
func (s span) moved() float64 {
	return float64(max(s.most-s.first, s.first-s.least)) / float64(s.first)
}

// watchHolds samples the agents' holds until stop is called.
func (c *cluster) watchHolds(agents ...*daemon) (stop func() []span) {
	spans := make([]span, len(agents))
	var watchers []func(context.Context)
	for i, a := range agents {
		s := &spans[i]
		c.await("the hold of "+a.name, func() (err error) {
			s.first, err = a.hold()
			s.least, s.most = s.first, s.first
			return err
		})
		watchers = append(watchers, func(ctx context.Context) {
			// The loops move once a second.
			for sleep(ctx, 300*ms) {
				if hold, err := a.hold(); err == nil {
					s.least, s.most = min(s.least, hold), max(s.most, hold)
				}
			}
		})
	}
	stopWatchers := inBackground(watchers...)
	c.t.Cleanup(stopWatchers)
	return func() []span {
		stopWatchers()
		return spans
	}
}

const anyLonger = time.Duration(math.MaxInt64)

// awaitHolds waits until every agent's hold is in the range.
func (c *cluster) awaitHolds(least, most time.Duration) time.Duration {
	c.t.Helper()
	return c.await("the holds", func() error {
		for _, a := range c.agents {
			if hold, err := a.hold(); err != nil || hold < least || hold > most {
				return errors.Join(fmt.Errorf("%v holds for %v, want %v to %v", a, hold, least, most), err)
			}
		}
		return nil
	})
}
