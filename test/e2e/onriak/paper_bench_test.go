package onriak

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/internal/testkit/riakserver"
	"github.com/geopcap/geopcap/pcap"
)

const (
	phaseSeconds, keptFor  = 60, 10
	heldReads, unheldReads = 100, 20 // a second
)

// hop is the time of a message between two of the paper's nine servers.
type hop func(from, to int) time.Duration

// star puts every server 10 ms from a switch, but four of them at the given delay.
func star(slow time.Duration) hop {
	delay := func(server int) time.Duration {
		if server < 4 {
			return slow
		}
		return 10 * ms
	}
	return func(from, to int) time.Duration { return delay(from) + delay(to) }
}

// lognormal takes the paper's parameters, which are those of the logarithm of milliseconds.
func lognormal(mu, sigma float64) hop {
	return func(int, int) time.Duration {
		return time.Duration(math.Exp(mu+sigma*rand.NormFloat64()) * float64(ms))
	}
}

func BenchmarkJump(b *testing.B) {
	experiment(b, cartsSLA(pcap.Latency, 0.2375), star(10*ms), star(26*ms))
}

func BenchmarkLognormal(b *testing.B) {
	experiment(b, cartsSLA(pcap.Consistency, 0.17), lognormal(1, 0.1), lognormal(4, 0.5))
}

func experiment(b *testing.B, sla pcap.SLA, before, after hop) {
	var network atomic.Pointer[hop]
	network.Store(&before)
	server := startRiak(b, riakserver.Config{Nodes: 9, Hop: func(from, to int) time.Duration { return (*network.Load())(from, to) }})
	agent, app := startAgent(b, server.URLs("dc1"), sla), newApplication(b)
	watch := func() phase {
		seconds, tick := make(phase, phaseSeconds), time.Tick(time.Second)
		var running sync.WaitGroup
		for i := range seconds {
			running.Go(func() {
				seconds[i].held = app.race(b.Context(), agent.ProxyAddr(), agent.ProxyAddr(), "carts", heldReads)
			})
			running.Go(func() {
				seconds[i].unheld = app.race(b.Context(), agent.ProxyAddr(), agent.ProxyAddr(), "orders", unheldReads)
			})
			<-tick
			seconds[i].status = app.status(b, agent.Addr())
		}
		running.Wait()
		return seconds
	}
	first := watch()
	network.Store(&after)
	second := watch()
	first.judge(b, "from the start", sla)
	second.judge(b, "after the change", sla)
	b.ReportMetric(0, "ns/op")
}

// second is the application's count of the reads that began in one second, and the status at its end.
type second struct {
	held, unheld race.Result
	status       status
}

type phase []second

// total pools the counts. A race that could not start counts as stale and late.
func (p phase) total() (held, unheld race.Result, holdMs float64) {
	add := func(sum *race.Result, r race.Result) {
		sum.Reads, sum.Judged, sum.Failed = sum.Reads+r.Reads+r.Skipped, sum.Judged+r.Judged+r.Skipped, sum.Failed+r.Failed
		sum.Stale, sum.Late = sum.Stale+r.Stale+r.Skipped, sum.Late+r.Late+r.Skipped
	}
	for _, s := range p {
		add(&held, s.held)
		add(&unheld, s.unheld)
		holdMs += s.status.HoldMs / float64(len(p))
	}
	return held, unheld, holdMs
}

func (p phase) share(kind pcap.Kind) float64 {
	held, _, _ := p.total()
	if kind == pcap.Latency {
		return held.LateFraction()
	}
	return held.StaleFraction()
}

// until returns the time before the first good stretch of keptFor seconds.
func (p phase) until(good func(stretch phase) bool) string {
	for start := range len(p) - keptFor + 1 {
		if good(p[start : start+keptFor]) {
			return fmt.Sprint(start, " s")
		}
	}
	return "never"
}

// judge prints the figures, and fails if the second half misses the SLA.
func (p phase) judge(b *testing.B, when string, sla pcap.SLA) {
	settled := p[len(p)/2:]
	held, unheld, holdMs := settled.total()
	kept := p.until(func(stretch phase) bool {
		return stretch[:1].share(sla.Kind) <= sla.Target && stretch.share(sla.Kind) <= sla.Target
	})
	met := p.until(func(stretch phase) bool {
		return !slices.ContainsFunc(stretch, func(s second) bool { return s.status.State != "met" })
	})
	fmt.Printf("%s: kept after %s, says met after %s, ends %s %s\n", when, kept, met, p[len(p)-1].status.State, p[len(p)-1].status.Cause)
	fmt.Printf("  second half: hold %.1f ms, %.1f%% stale, %.1f%% late, %d failed; with no SLA %.1f%% stale, %.1f%% late\n  each second (%%/ms):",
		holdMs, 100*held.StaleFraction(), 100*held.LateFraction(), held.Failed, 100*unheld.StaleFraction(), 100*unheld.LateFraction())
	for i, s := range p {
		fmt.Printf(" %.0f/%.0f", 100*p[i:i+1].share(sla.Kind), s.status.HoldMs)
	}
	fmt.Println()
	if share := settled.share(sla.Kind); !(share <= sla.Target) {
		b.Errorf("MISSED %s: %.1f%%, want at most %.2f%%", when, 100*share, 100*sla.Target)
	}
}
