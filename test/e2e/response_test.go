package e2e_test

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

// slowestLeg is over the 40 ms link.
var slowestLeg = workload{legs: []leg{{"dc3", "dc2"}}, table: race.Carts, level: gocql.LocalOne, gap: 10 * ms, rate: 40, duration: time.Second}

func (w workload) lasting(d time.Duration) workload {
	w.duration = d
	return w
}

// settle sets the SLA, and returns the client's count once the nodes' slow start has left its window.
func (d deployment) settle() race.Result {
	d.race(slowestLeg.lasting(20 * time.Second))
	d.run(cartsSLA)
	d.await("the SLA to be met", 4*time.Minute, met("carts"))
	d.race(slowestLeg.lasting(time.Minute))
	return d.race(slowestLeg.lasting(20 * time.Second))[0]
}

// freshAgain returns how long it takes until a batch of reads begins that has at most 5% stale.
func (d deployment) freshAgain() time.Duration {
	for start := time.Now(); ; {
		if waited := time.Since(start); d.race(slowestLeg)[0].StaleFraction() <= 0.05 || waited > time.Minute {
			return waited.Round(100 * ms)
		}
	}
}

func (d deployment) hold() time.Duration {
	now, _ := d.await("the status", time.Minute, func(status) bool { return true })
	return time.Duration(now.sla("carts").in("dc2").HoldMs * float64(ms)).Round(ms / 10)
}

// change alters the slowest link, and returns how long reads stayed stale, and
// how long after its recovery the hold was back within a tenth of what it had been.
func (d deployment) change(alter func(*lab.Link)) (fresh, recovered time.Duration) {
	before, link := d.hold(), d.wan.Link("dc3", "dc2")
	altered := link
	alter(&altered)
	d.wan.Set("dc3", "dc2", altered)
	fresh = d.freshAgain()
	d.race(slowestLeg.lasting(8 * time.Second))

	d.wan.Set("dc3", "dc2", link)
	start := time.Now()
	for d.hold() > before+before/10 && time.Since(start) < 2*time.Minute {
		d.race(slowestLeg)
	}
	return fresh, time.Since(start).Round(100 * ms)
}

// watchState looks at dc2 once a second, and returns the share of looks that said met, and how often the state changed.
func (d deployment) watchState(span time.Duration) (share float64, changes int) {
	looks, last := int(span/time.Second), "met"
	for range looks {
		d.race(slowestLeg)
		now, _ := d.await("the status", time.Minute, func(status) bool { return true })
		here := now.sla("carts").in("dc2")
		if here.State != last {
			fmt.Printf("  %s at a hold of %.1f ms: %s\n", here.State, here.HoldMs, here.Cause)
			changes, last = changes+1, here.State
		}
		if here.State == "met" {
			share += 1 / float64(looks)
		}
	}
	return share, changes
}

// BenchmarkResponseToChange leaves the links alone for five minutes, and then changes one.
// GEOPCAP_RECORD names a file for the first two minutes' lag, as a scenario's trace.
func BenchmarkResponseToChange(b *testing.B) {
	d := deploy(b, nil)
	for b.Loop() {
		steal := measureSteal()
		d.race(slowestLeg.lasting(20 * time.Second))
		d.run(cartsSLA)
		d.recorder.start()
		_, took := d.await("the SLA to be met", 4*time.Minute, met("carts"))
		realtest.Target(b, took <= 20*time.Second, "first met after %v (want at most 20s)", took.Round(100*ms))
		share, changes := d.watchState(5 * time.Minute)
		realtest.Target(b, share >= 0.95 && changes <= 2, "met in %.1f%% of five minutes, with %d changes (want 95%%, and at most 2)", 100*share, changes)
		if path := os.Getenv("GEOPCAP_RECORD"); path != "" {
			require.NoError(b, os.WriteFile(path, []byte(d.recorder.trace(2*time.Minute)), 0o600)) //nolint:gosec // whoever runs the benchmark names it
		}
		settled := d.race(slowestLeg.lasting(15 * time.Second))[0]
		ratio := (settled.ReadLatency.Median() + slowestLeg.gap).Seconds() / d.wan.Link("dc3", "dc2").Delay.Seconds()
		realtest.Target(b, ratio <= 1.3 && settled.StaleFraction() <= 0.05,
			"settled at a hold of %v: %v; median plus fresh-within is %.2f of the link (want at most 1.3)", d.hold(), settled, ratio)

		fresh, recovered := d.change(func(link *lab.Link) { link.Delay += 20 * ms })
		realtest.Target(b, fresh <= 5*time.Second, "the link slows by 20 ms: fresh again after %v (want at most 5s)", fresh)
		realtest.Target(b, recovered <= time.Minute, "it recovers: the hold is back after %v (want at most 1m)", recovered)
		fresh, _ = d.change(func(link *lab.Link) { link.ReplicationDelay += 25 * ms })
		realtest.Target(b, fresh <= 10*time.Second, "replication alone slows by 25 ms: fresh again after %v (want at most 10s)", fresh)
		reportSteal(b, steal())
	}
}

func BenchmarkWithoutTCPNoDelay(b *testing.B) {
	d := deploy(b, map[string]any{"inter_dc_tcp_nodelay": false})
	for b.Loop() {
		steal := measureSteal()
		settled := d.settle()
		// With nodelay, 30 ms and the jitter would do. Without, a write also waits up to 40 ms for an acknowledgement.
		hold := d.hold()
		realtest.Target(b, settled.StaleFraction() <= 0.05 && hold > 55*ms, "met; settled at a hold of %v: %v (want at most 5%% stale, at over 55ms)", hold, settled)
		reportSteal(b, steal())
	}
}

func reportSteal(b *testing.B, share float64) {
	fmt.Printf("  steal time: %.1f%%\n", 100*share)
	b.ReportMetric(0, "ns/op")
}
