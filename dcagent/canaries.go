package dcagent

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/catchup"
)

// writeCanaries is the active agent's part, until the context ends.
func (a *Agent) writeCanaries(ctx context.Context) {
	canaries, able := a.config.Store.(catchup.Store)
	if !able {
		return
	}
	writer := catchup.NewWriter(a.config.Datacenter, canaries)
	// In the middle of its slot, a write that is a little late skips none.
	pause(ctx, (catchup.Interval*3/2-time.Duration(time.Now().UnixNano())%catchup.Interval)%catchup.Interval)
	every(ctx, catchup.Interval, func() {
		if a.holdControl.reachesStore() {
			a.countFailure(ctx, "write", writer.Write(ctx, time.Now()))
		}
	})
}

// watchCanaries reads those of every known datacenter, until the context ends.
// A standby does so too, and so need not begin anew when it takes over.
func (a *Agent) watchCanaries(ctx context.Context) {
	canaries, able := a.config.Store.(catchup.Store)
	if !able {
		return
	}
	stopReading := map[string]func(){}
	every(ctx, control.ReportInterval, func() {
		known := a.holdControl.datacenters()
		for _, from := range known {
			if stopReading[from] == nil {
				reading, cancel := context.WithCancel(ctx)
				var reader sync.WaitGroup
				reader.Go(func() { a.readCanaries(reading, from, canaries) })
				// The wait keeps a reader that ends from deleting the standing of its successor.
				stopReading[from] = func() { cancel(); reader.Wait() }
			}
		}
		for from, stop := range stopReading {
			if !slices.Contains(known, from) {
				stop()
				delete(stopReading, from)
			}
		}
	})
	for _, stop := range stopReading {
		stop()
	}
}

func (a *Agent) readCanaries(ctx context.Context, from string, canaries catchup.Store) {
	f, reader := a.findings, catchup.NewReader(from, a.config.Datacenter, canaries)
	var last catchup.Standing
	every(ctx, catchup.LookInterval, func() {
		// Time spent connecting is not the writer's silence.
		if last.State == "" && !a.holdControl.reachesStore() {
			return
		}
		standing, err := reader.Look(ctx, time.Now())
		a.countFailure(ctx, "read", err)
		if standing.State != last.State && (standing.State.Lacking() || last.State.Lacking()) {
			a.config.Logger.Info("catching up", "from", from, "state", standing.State, "cause", standing.Cause(a.config.ProbeKeyspace))
		}
		last = standing
		f.mu.Lock()
		defer f.mu.Unlock()
		f.standings[from] = standing
	})
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.standings, from)
}
