//go:build linux

package faults_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"
)

// await polls until the check has no complaint, and returns how long that took.
func (c *cluster) await(what string, check func() error) time.Duration {
	c.t.Helper()
	for start := time.Now(); ; time.Sleep(200 * ms) {
		err := check()
		if err == nil {
			return time.Since(start)
		}
		if time.Since(start) > patience {
			c.t.Fatalf("waited %v for %s: %v", patience, what, err)
		}
	}
}

func (c *cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

// inBackground runs the tasks until stop is called, which waits for them. It may be called again.
func inBackground(tasks ...func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	for _, task := range tasks {
		running.Go(func() { task(ctx) })
	}
	return func() {
		cancel()
		running.Wait()
	}
}

// sleep reports whether the context outlasted it.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// mentions returns nil if the text has every phrase.
func mentions(text string, phrases ...string) error {
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			return fmt.Errorf("%q is not in: %s", phrase, text[max(0, len(text)-1000):])
		}
	}
	return nil
}

func (d *daemon) awaitLog(phrases ...string) {
	d.cluster.t.Helper()
	d.cluster.await(fmt.Sprintf("the log of %v", d), func() error { return mentions(d.log(), phrases...) })
}
