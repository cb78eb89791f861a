package e2e_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/lab/load"
	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/pcap"
)

const (
	shopTarget = 0.02
	shopSLA    = "sla set shop --stale 2% --tables shop.* "
	// scene is how long a median or a mean is measured for.
	scene = 10 * time.Second
)

// BenchmarkReadAfterWrite measures held writes under an SLA of 2%, by a client that
// counts for itself and reads in another region as soon as its write returns.
func BenchmarkReadAfterWrite(b *testing.B) {
	d := deploy(b, nil)
	for b.Loop() {
		steal := measureSteal()
		// Each writer, and the reader that is farthest from it.
		far := afterWrite(30, scene, leg{"dc1", "dc2"}, leg{"dc2", "dc3"}, leg{"dc3", "dc2"})
		quorum := far
		quorum.writeLevel, quorum.level = gocql.EachQuorum, gocql.LocalQuorum
		d.race(quorum) // the JVMs compile these paths
		d.compareWithNoProxy()
		atQuorum := d.race(quorum)
		recipe := d.meanWait(mix{readsIn20: 19, write: gocql.EachQuorum, read: gocql.LocalQuorum})

		d.holdOn("--hold-on writes")
		for _, level := range []gocql.Consistency{gocql.LocalOne, gocql.LocalQuorum} {
			d.judgeEveryLeg(level)
		}
		far.level = gocql.LocalQuorum
		for i, held := range d.race(far) {
			write, rival := held.WriteLatency.Median(), atQuorum[i].WriteLatency.Median()
			realtest.Target(b, ratio(write, rival) <= 0.65, "median write in %s: held %s, at EACH_QUORUM %s: %.2f (want at most 0.65; aim for 0.55)",
				far.legs[i].writer, inMs(write), inMs(rival), ratio(write, rival))
			read, bare := held.ReadLatency.Median(), atQuorum[i].ReadLatency.Median()
			realtest.Target(b, read <= bare+ms/2, "median read in %s: %s, and %s with no SLA (want within 0.5 ms)", far.legs[i].reader, inMs(read), inMs(bare))
		}
		onWrites := d.meanWait(localMix(19))
		realtest.Target(b, ratio(onWrites, recipe) <= 0.7, "mean wait at 95%% reads: %s, and %s by the EACH_QUORUM recipe: %.2f (want at most 0.7)",
			inMs(onWrites), inMs(recipe), ratio(onWrites, recipe))
		d.judgeQueue()

		// Of the two fixed sides, the one that holds nineteen requests in twenty cannot be the better.
		d.holdOn("--metric visibility --fresh-within 0ms --deadline 1s")
		onReads := d.meanWait(localMix(1))
		d.run(shopSLA + "--hold-on cheapest")
		d.judgeCheapest(localMix(19), onWrites, func(dc datacenterStatus) bool { return dc.HoldMs < 1 && dc.WriteHoldMs > 0 })
		d.judgeCheapest(localMix(1), onReads, func(dc datacenterStatus) bool { return dc.WriteHoldMs < 1 && dc.HoldMs > 0 })

		d.holdOn("--hold-on writes")
		d.judgeCut("dc2", far)
		d.run("sla delete shop")
		reportSteal(b, steal())
	}
}

func ratio(a, b time.Duration) float64 { return a.Seconds() / b.Seconds() }
func inMs(d time.Duration) string      { return fmt.Sprintf("%.2f ms", d.Seconds()*1000) }

// holdOn starts the SLA afresh.
func (d deployment) holdOn(flags string) {
	d.try("sla delete shop") // there may be none
	d.await("the old SLA to go", time.Minute, func(s status) bool { return len(s.SLAs) == 0 })
	d.run(shopSLA + flags)
	_, took := d.await("the SLA to be met", 90*time.Second, met("shop"))
	fmt.Printf("  %s: met after %v\n", flags, took.Round(100*ms))
}

func (d deployment) judgeEveryLeg(level gocql.Consistency) {
	w := afterWrite(15, 25*time.Second, d.everyLeg()...)
	w.level, w.writeLevel = level, level
	for i, result := range d.race(w) {
		realtest.Target(d.t, result.StaleFraction() <= shopTarget && result.Failed+result.FailedWrites == 0,
			"%v, %s to %s: %v (want at most 2%% stale)", level, w.legs[i].writer, w.legs[i].reader, result)
	}
}

// judgeQueue sends a message when the write returns, and its consumer reads the row.
// The message takes the link's delay and no jitter, which no real queue could beat.
func (d deployment) judgeQueue() {
	for _, l := range []leg{{"dc3", "dc2"}, {"dc1", "dc3"}} {
		w := afterWrite(80, scene/2, l)
		w.gap = d.wan.Link(l.writer, l.reader).Delay
		result := d.race(w)[0]
		realtest.Target(d.t, result.StaleFraction() <= shopTarget, "a message from %s to %s: %v (want at most 2%% not found)", l.writer, l.reader, result)
	}
}

// judgeCut watches the holds in the agents' own tables, since one that is cut off is not in status.
func (d deployment) judgeCut(lost string, w workload) {
	holdOf := func(datacenter string) time.Duration {
		return d.Agent(datacenter).Holds().Write(hold.LocalOne, 0, pcap.Table{Keyspace: "shop", Name: "carts"})
	}
	longestDuring := func() ([]race.Result, []time.Duration) {
		longest := make([]time.Duration, len(w.legs))
		stop := d.background(func(ctx context.Context) {
			for tick := time.Tick(100 * ms); ctx.Err() == nil; <-tick {
				for i, l := range w.legs {
					longest[i] = max(longest[i], holdOf(l.writer))
				}
			}
		})
		results := d.race(w)
		stop()
		return results, longest
	}
	_, before := longestDuring()
	others := slices.DeleteFunc(d.Datacenters(), func(name string) bool { return name == lost })
	for _, other := range others {
		d.wan.Cut(lost, other)
		defer d.wan.Heal(lost, other)
	}
	w.duration = 2 * scene
	results, during := longestDuring()
	for i, result := range results {
		realtest.Target(d.t, result.FailedWrites == 0 && during[i] <= before[i],
			"%s cut off, writes in %s: %d of %d failed, held for at most %s, and %s before (want none failed, and no longer)",
			lost, w.legs[i].writer, result.FailedWrites, result.Reads, inMs(during[i]), inMs(before[i]))
	}
}

// judgeCheapest keeps up the traffic until status shows that the wait has moved, or two minutes have passed.
func (d deployment) judgeCheapest(m mix, fixed time.Duration, moved func(datacenterStatus) bool) {
	const limit = 2 * time.Minute
	began := time.Now()
	stop := d.background(func(ctx context.Context) { _, _ = d.send(ctx, m, limit) })
	_, took := d.await("the wait to move", 2*limit, func(s status) bool {
		unmoved := slices.ContainsFunc(s.sla("shop").Datacenters, func(dc datacenterStatus) bool { return !moved(dc) })
		return met("shop")(s) && !unmoved || time.Since(began) >= limit-scene
	})
	stop()
	mean := d.meanWait(m)
	realtest.Target(d.t, ratio(mean, fixed) <= 1.1, "cheapest at %d%% reads, after %v: a mean wait of %s, and %s on the better fixed side: %.2f (want at most 1.1)",
		5*m.readsIn20, took.Round(time.Second), inMs(mean), inMs(fixed), ratio(mean, fixed))
}

// mix is traffic that goes to each datacenter in turn.
type mix struct {
	readsIn20   int
	write, read gocql.Consistency
}

func localMix(readsIn20 int) mix { return mix{readsIn20, gocql.LocalQuorum, gocql.LocalQuorum} }

func (d deployment) meanWait(m mix) time.Duration {
	mean, failed := d.send(d.t.Context(), m, scene)
	if failed > 0 {
		d.t.Errorf("%d requests of %+v failed", failed, m)
	}
	return mean
}

// send is open-loop.
func (d deployment) send(ctx context.Context, m mix, duration time.Duration) (mean time.Duration, failed int64) {
	const rate, timeout = 240, 6 * time.Second
	var waited, failures atomic.Int64
	prefix, datacenters := rand.Text(), d.Datacenters()
	schedule := load.Schedule{Tasks: int(rate * duration.Seconds()), Rate: rate, MaxInFlight: 512}
	schedule.Run(ctx, func(i int) {
		shop, key := d.shops[datacenters[i%len(datacenters)]], prefix+strconv.Itoa(i%199)
		var call load.Call
		if i%20 < m.readsIn20 {
			call = shop.Reader(race.Carts, m.read).Call(ctx, key, timeout)
		} else {
			call = shop.Writer(race.Carts, m.write).Call(ctx, time.Now(), key, key, timeout)
		}
		if waited.Add(int64(call.Latency)); call.Err != nil {
			failures.Add(1)
		}
	}, func(int) { failures.Add(1) })
	return time.Duration(waited.Load() / int64(schedule.Tasks)), failures.Load()
}

// compareWithNoProxy sets what the proxy adds to a write with no hold beside what it adds
// to a read. The proxy's own tests and benchmarks count its allocations and its throughput.
func (d deployment) compareWithNoProxy() {
	const rounds, timeout = 1000, 6 * time.Second
	var writes, reads [2]load.Durations
	shops := []*race.Shop{d.dialShop(d.upstreams("dc1")[0]), d.shops["dc1"]}
	for round := range 2 * rounds {
		way := round % 2
		write := shops[way].Writer(race.Carts, gocql.LocalOne).Call(d.t.Context(), time.Now(), "hop", "hop", timeout)
		read := shops[way].Reader(race.Carts, gocql.LocalOne).Call(d.t.Context(), "hop", timeout)
		d.must(write.Err)
		d.must(read.Err)
		writes[way], reads[way] = append(writes[way], write.Latency), append(reads[way], read.Latency)
	}
	added := func(ways [2]load.Durations) time.Duration {
		slices.Sort(ways[0])
		slices.Sort(ways[1])
		return ways[1].Median() - ways[0].Median()
	}
	realtest.Target(d.t, added(writes) <= added(reads)+ms/10, "with no hold the proxy adds %s to the median write, and %s to a read (want within 0.1 ms)",
		inMs(added(writes)), inMs(added(reads)))
}
