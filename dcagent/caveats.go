package dcagent

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/internal/control/knobs"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// layoutInterval is how soon a change of the schema shows.
	layoutInterval = 5 * time.Second
	// pingsMissed must pass without a ping, and with the sender known to run, before UDP is blamed.
	// Canaries show within a second that it runs, while gossip takes long to give up on it.
	pingsMissed, pingsMissedByGossip = 4 * time.Second, 20 * time.Second
	// pingsCount is a little longer than the loop counts them.
	pingsCount = control.Silence + control.Tick
)

// lookout gathers what probes cannot show: missing writes, unlike keyspaces and blocked pings.
type lookout struct {
	failures *prometheus.CounterVec

	mu        sync.Mutex
	standings map[string]catchup.Standing
	layout    *catchup.Layout
	// pinged is when each other agent was last heard, or first known.
	pinged map[string]pingRecord
}

type pingRecord struct {
	at    time.Time
	heard bool
}

func (a *Agent) newLookout() *lookout {
	l := &lookout{standings: map[string]catchup.Standing{}, pinged: map[string]pingRecord{}}
	l.failures = promauto.With(a.registry).NewCounterVec(prometheus.CounterOpts{
		Name: "geopcap_catch_up_failures_total", ConstLabels: prometheus.Labels{"dc": a.config.Datacenter},
		Help: "Failures to write a canary, to read the canaries, or to read the keyspaces' layout.",
	}, []string{"operation"})
	for _, operation := range []string{"write", "read", "layout"} {
		l.failures.WithLabelValues(operation)
	}
	return l
}

// writeCanaries is the active agent's part, until the context ends.
func (a *Agent) writeCanaries(ctx context.Context) {
	canaries, able := a.config.Store.(catchup.Store)
	if !able {
		return
	}
	writer := catchup.NewWriter(a.config.Datacenter, canaries)
	// In the middle of its slot, a write that is a little late skips none.
	time.Sleep((catchup.Interval*3/2 - time.Duration(time.Now().UnixNano())%catchup.Interval) % catchup.Interval)
	every(ctx, catchup.Interval, func() {
		if a.ready() == nil {
			a.countFailure(ctx, "write", writer.Write(ctx, time.Now()))
		}
	})
}

// drawWithoutPings keeps the picture current in a standby, to which no pings are sent.
func (a *Agent) drawWithoutPings(now time.Time) {
	a.lookout.mu.Lock()
	clear(a.lookout.pinged)
	a.lookout.mu.Unlock()
	a.addCaveats(now, &control.Report{})
}

// watchCatchUp reads the canaries and the layout, as far as the store has them, until the context ends.
// A standby does so too, and so need not begin anew when it takes over.
func (a *Agent) watchCatchUp(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	if surveyor, able := a.config.Store.(catchup.Surveyor); able {
		running.Go(func() { a.watchLayout(ctx, surveyor) })
	}
	canaries, able := a.config.Store.(catchup.Store)
	if !able {
		return
	}
	readers := map[string]context.CancelFunc{}
	every(ctx, control.ReportInterval, func() {
		known := a.holdControl.datacenters()
		for _, from := range known {
			if readers[from] == nil {
				reading, stop := context.WithCancel(ctx)
				readers[from] = stop
				running.Go(func() { a.readCanaries(reading, from, canaries) })
			}
		}
		for from, stop := range readers {
			if !slices.Contains(known, from) {
				stop()
				delete(readers, from)
			}
		}
	})
}

func every(ctx context.Context, interval time.Duration, work func()) {
	for tick := time.Tick(interval); ctx.Err() == nil; {
		work()
		select {
		case <-ctx.Done():
		case <-tick:
		}
	}
}

func (a *Agent) countFailure(ctx context.Context, operation string, err error) {
	if err != nil && ctx.Err() == nil {
		a.lookout.failures.WithLabelValues(operation).Inc()
		a.config.Logger.Debug("cannot check for missing writes", "operation", operation, "error", err)
	}
}

func (a *Agent) readCanaries(ctx context.Context, from string, canaries catchup.Store) {
	l, reader := a.lookout, catchup.NewReader(from, a.config.Datacenter, canaries)
	var last catchup.Standing
	every(ctx, catchup.LookInterval, func() {
		// Time spent connecting is not the writer's silence.
		if last.State == "" && a.holdControl.lastProblem() != "" {
			return
		}
		standing, err := reader.Look(ctx, time.Now())
		a.countFailure(ctx, "read", err)
		if standing.State != last.State && (standing.State.Lacking() || last.State.Lacking()) {
			a.config.Logger.Info("catching up", "from", from, "state", standing.State, "cause", standing.Cause(a.config.ProbeKeyspace))
		}
		last = standing
		l.mu.Lock()
		defer l.mu.Unlock()
		l.standings[from] = standing
	})
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.standings, from)
}

func (a *Agent) watchLayout(ctx context.Context, surveyor catchup.Surveyor) {
	var due time.Time
	var surveyed []pcap.SLA
	every(ctx, control.ReportInterval, func() {
		slas, _ := a.holdControl.assignment()
		sameTables := slices.EqualFunc(slas, surveyed, func(a, b pcap.SLA) bool { return slices.Equal(a.Tables, b.Tables) })
		if sameTables && time.Now().Before(due) || a.holdControl.lastProblem() != "" {
			return
		}
		limited, cancel := context.WithTimeout(ctx, layoutInterval)
		defer cancel()
		layout, err := surveyor.Layout(limited, slas...)
		due, surveyed = time.Now().Add(layoutInterval), slas
		if a.countFailure(ctx, "layout", err); err == nil {
			a.lookout.mu.Lock()
			defer a.lookout.mu.Unlock()
			a.lookout.layout = &layout
		}
	})
}

// addCaveats puts what the lookout knows into a report, and hands it to [holdControl].
func (a *Agent) addCaveats(now time.Time, report *control.Report) {
	slas, known := a.holdControl.assignment()
	picture := catchup.Picture{Here: a.config.Datacenter, ProbeKeyspace: a.config.ProbeKeyspace, Agents: known}
	if len(known) == 0 {
		picture.Agents = []string{picture.Here}
	}
	var gossiping []string
	for _, member := range a.gossip.Members() {
		if member.Role == gossip.Agent {
			gossiping = append(gossiping, member.ID)
		}
	}
	_, hasCanaries := a.config.Store.(catchup.Store)
	a.lookout.draw(now, &picture, *report, gossiping, hasCanaries)
	a.holdControl.setPicture(picture)
	// An agent that cannot measure has a better cause to give.
	if report.Problem == "" {
		report.Caveats = append(report.Caveats, picture.Caveats(slas)...)
	}
}

func (l *lookout) draw(now time.Time, picture *catchup.Picture, report control.Report, gossiping []string, hasCanaries bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	picture.Layout = l.layout
	if hasCanaries {
		for _, from := range picture.Agents {
			standing, looked := l.standings[from]
			if !looked {
				standing = catchup.Standing{From: from, State: catchup.Checking}
			}
			picture.Standings = append(picture.Standings, standing)
		}
	}
	peers := slices.Concat(picture.Agents, gossiping)
	maps.DeleteFunc(l.pinged, func(peer string, _ pingRecord) bool { return !slices.Contains(peers, peer) })
	for _, peer := range peers {
		if report.Legs[peer].Link.Weight() > 0 {
			l.pinged[peer] = pingRecord{now, true}
		} else if _, known := l.pinged[peer]; !known && peer != picture.Here {
			l.pinged[peer] = pingRecord{at: now}
		}
	}
	for _, peer := range slices.Sorted(maps.Keys(l.pinged)) {
		last, standing := l.pinged[peer], l.standings[peer]
		switch {
		case last.heard && now.Sub(last.at) < pingsCount:
			picture.Pinging = append(picture.Pinging, peer)
		case standing.State == catchup.CaughtUp && standing.Through.Sub(last.at) > pingsMissed,
			slices.Contains(gossiping, peer) && now.Sub(last.at) > pingsMissedByGossip:
			picture.Blocked = append(picture.Blocked, peer)
		}
	}
}

// withCaveats gives the trials of raised levels the caveats too, since their verdict can stand in for the loop's.
func withCaveats(raised knobs.Report, caveats []control.Caveat) knobs.Report {
	for level, report := range raised.Levels {
		report.Caveats = caveats
		raised.Levels[level] = report
	}
	return raised
}
