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
	// layoutLifetime is how long the last layout stands in while no new one can be read.
	layoutLifetime = 30 * time.Second
	// pingsMissed must pass without a ping, and with the sender known to run, before UDP is blamed.
	// Canaries show within a second that it runs, while gossip takes long to give up on it.
	pingsMissed, pingsMissedByGossip = 4 * time.Second, 20 * time.Second
	// pingsCount is a little longer than the loop counts them.
	pingsCount = control.Silence + control.Tick
)

// findings are what probes cannot show: missing writes, unlike keyspaces and blocked pings.
type findings struct {
	failures *prometheus.CounterVec

	mu        sync.Mutex
	standings map[string]catchup.Standing
	// layout is the last that was read, at layoutAt. layoutErr is from the latest try.
	layout    *catchup.Layout
	layoutAt  time.Time
	layoutErr error
	// pinged is when each other agent was last heard, or first known.
	pinged map[string]pingRecord
}

type pingRecord struct {
	at    time.Time
	heard bool
}

func (a *Agent) newFindings() *findings {
	f := &findings{standings: map[string]catchup.Standing{}, pinged: map[string]pingRecord{}}
	f.failures = promauto.With(a.registry).NewCounterVec(prometheus.CounterOpts{
		Name: "geopcap_catch_up_failures_total", ConstLabels: prometheus.Labels{"dc": a.config.Datacenter},
		Help: "Failures to write a canary, to read the canaries, or to read the keyspaces' layout.",
	}, []string{"operation"})
	for _, operation := range []string{"write", "read", "layout"} {
		f.failures.WithLabelValues(operation)
	}
	return f
}

// drawWithoutPings keeps the picture current in a standby, to which no pings are sent.
func (a *Agent) drawWithoutPings(now time.Time) {
	a.findings.mu.Lock()
	clear(a.findings.pinged)
	a.findings.mu.Unlock()
	a.addCaveats(now, &control.Report{})
}

func (a *Agent) countFailure(ctx context.Context, operation string, err error) {
	if err != nil && ctx.Err() == nil {
		a.findings.failures.WithLabelValues(operation).Inc()
		a.config.Logger.Debug("cannot check for missing writes", "operation", operation, "error", err)
	}
}

// watchLayout reads how the store replicates, if it can tell, until the context ends.
func (a *Agent) watchLayout(ctx context.Context) {
	surveyor, able := a.config.Store.(catchup.Surveyor)
	if !able {
		return
	}
	var due time.Time
	var surveyed []pcap.SLA
	every(ctx, control.ReportInterval, func() {
		slas, _ := a.holdControl.assignment()
		sameTables := slices.EqualFunc(slas, surveyed, func(a, b pcap.SLA) bool { return slices.Equal(a.Tables, b.Tables) })
		if sameTables && time.Now().Before(due) || !a.holdControl.reachesStore() {
			return
		}
		limited, cancel := context.WithTimeout(ctx, layoutInterval)
		defer cancel()
		layout, err := surveyor.Layout(limited, slas...)
		due, surveyed = time.Now().Add(layoutInterval), slas
		a.countFailure(ctx, "layout", err)
		a.findings.noteLayout(time.Now(), layout, err)
	})
}

func (f *findings) noteLayout(now time.Time, layout catchup.Layout, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.layoutErr = err; err == nil {
		f.layout, f.layoutAt = &layout, now
	}
}

// addCaveats puts the findings into a report, and hands it to [holdControl].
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
	a.findings.draw(now, &picture, *report, gossiping, hasCanaries)
	a.holdControl.setPicture(picture)
	// An agent that cannot measure has a better cause to give.
	if report.Problem == "" {
		report.Caveats = append(report.Caveats, picture.Caveats(slas)...)
	}
}

func (f *findings) draw(now time.Time, picture *catchup.Picture, report control.Report, gossiping []string, hasCanaries bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if picture.Layout = f.layout; now.Sub(f.layoutAt) > layoutLifetime {
		picture.LayoutErr = f.layoutErr
	}
	if hasCanaries {
		for _, from := range picture.Agents {
			standing, looked := f.standings[from]
			if !looked {
				standing = catchup.Standing{From: from, State: catchup.Checking}
			}
			picture.Standings = append(picture.Standings, standing)
		}
	}
	peers := slices.Concat(picture.Agents, gossiping)
	maps.DeleteFunc(f.pinged, func(peer string, _ pingRecord) bool { return !slices.Contains(peers, peer) })
	for _, peer := range peers {
		if report.Legs[peer].Link.Weight() > 0 {
			f.pinged[peer] = pingRecord{now, true}
		} else if _, known := f.pinged[peer]; !known && peer != picture.Here {
			f.pinged[peer] = pingRecord{at: now}
		}
	}
	for _, peer := range slices.Sorted(maps.Keys(f.pinged)) {
		last, standing := f.pinged[peer], f.standings[peer]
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
