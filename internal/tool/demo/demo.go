// Package demo runs three datacenters in one process and tells, from its own
// measurements, how GeoPCAP keeps an SLA there. Only the WAN, and by default the
// store, are simulated: agents, Raft, gossip and gRPC are the real ones.
package demo

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"math"
	"sync"
	"time"
)

// Store names the database under the demo.
type Store string

// The stores. Cassandra needs Java, and Maven the first time.
const (
	Memory    Store = "memory"
	Cassandra Store = "cassandra"
)

// Config describes a demo.
type Config struct {
	Store Store
	// Duration, if set, ends the demo wherever the story is.
	Duration time.Duration
	// Listen is the API address to use if it is free. Otherwise any port does.
	Listen string
	// PageListen is the same for the status page.
	PageListen string
	// Shell is how the printed commands are spelled.
	Shell Shell

	// Out receives the story. If it fails, the demo ends.
	Out io.Writer
	// Columns is the width of Out's terminal, or 0 for plain text.
	Columns int
	// Told, if set, is called once: when the story is over, or with as much as
	// there was when the demo ended.
	Told func(Report) error
	// Logger receives the daemons' logs. The default discards them.
	Logger *slog.Logger
}

// Run tells the story, then stays up until the context or the duration ends, which is
// not an error at any point. It leaves no process or folder behind.
func Run(ctx context.Context, config Config) error {
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	if config.Told == nil {
		config.Told = func(Report) error { return nil }
	}
	ctx, cancel := cancelAfter(ctx, cmp.Or(config.Duration, math.MaxInt64))
	defer cancel()
	screen := newScreen(config.Out, config.Columns, cancel)
	world := newWorld()

	err := perform(ctx, config, world, screen)
	screen.wait("Cleaning up")
	return errors.Join(err, world.close(), screen.close())
}

func perform(ctx context.Context, config Config, world *world, screen *screen) error {
	story := story{world: world, screen: screen, shell: config.Shell, report: Report{Store: config.Store, WriteSteps: []Step{}, Steps: []Step{}}}
	story.introduce()
	err := world.start(ctx, config, screen)
	if err == nil {
		err = world.startPage(ctx, config)
	}
	if err == nil {
		var traffic sync.WaitGroup
		trafficCtx, stopTraffic := context.WithCancel(ctx)
		defer traffic.Wait()
		defer stopTraffic()
		traffic.Go(func() { world.keepShopping(trafficCtx) })
		err = story.tell(ctx)
	}
	if err != nil && ctx.Err() == nil {
		return err
	}
	world.links.unlocked.Store(story.report.Complete)
	if err := config.Told(story.report); err != nil {
		return err
	}
	if !story.report.Complete {
		screen.say("\nStopped before the end of the story.")
		return nil
	}
	invite(screen, config, world)
	<-ctx.Done()
	return nil
}
