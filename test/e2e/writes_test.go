package e2e_test

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

// afterWrite reads as soon as each write has returned.
func afterWrite(rate float64, duration time.Duration, legs ...leg) workload {
	return workload{legs: legs, table: race.Carts, level: gocql.LocalOne, afterAck: true, rate: rate, duration: duration}
}

func (d deployment) dialShop(address string) *race.Shop {
	shop, err := race.DialShop(d.t.Context(), race.Endpoint{Address: address})
	d.must(err)
	d.t.Cleanup(shop.Close)
	return shop
}

// holdWrites has wide margins, as the story before it has. Its writer is 40 ms from its reader, and has a sidecar.
// That a request was not held is taken from the proxies' counts, since a busy machine can make any request slow.
func holdWrites(d deployment, patience time.Duration) {
	d.run("sla delete ycsb")
	d.shops = maps.Clone(d.shops)
	d.shops["dc3"] = d.dialShop(d.startSidecar("dc3"))
	far := afterWrite(40, 2*time.Second, leg{"dc3", "dc2"})
	bare := d.race(far)[0]
	realtest.Target(d.t, bare.StaleFraction() > 0.5, "no SLA: %v (want over 50%% stale)", bare)

	d.run("sla set shop --stale 5% --hold-on writes --tables shop.*")
	before, _ := d.await("writes to be held", patience, func(s status) bool { return met("shop")(s) && s.sla("shop").in("dc3").WriteHoldMs > 30 })
	long := far
	long.duration = 8 * time.Second
	held := d.race(long)[0]
	realtest.Target(d.t, held.StaleFraction() <= 0.3 && held.FailedWrites == 0 && held.WriteLatency.Median() > 35*ms,
		"held writes: %v, and a median write of %v (want at most 30%% stale, and over 35 ms)", held, held.WriteLatency.Median())
	now, _ := d.await("the writer's side to be enforced", patience, func(s status) bool { return s.sla("shop").in("dc3").Enforced })
	realtest.Target(d.t, now.counts().HeldReads == before.counts().HeldReads && !now.sla("shop").in("dc2").Enforced,
		"%+v, and before %+v (want no more reads held, and nothing enforced where there are only reads)", now.counts(), before.counts())
	d.t.Logf("geopcap status\n%s", d.run("status"))

	d.run("pause")
	defer d.background(func(ctx context.Context) {
		shop := d.shops["dc3"]
		_, _ = race.Run(ctx, race.Config{
			Write: shop.Writer(race.Carts, gocql.LocalOne), Read: shop.Reader(race.Carts, gocql.LocalOne), Rate: 40, Races: 40 * int(patience.Seconds()),
		})
	})()
	var lastHeld proxyCounts
	d.await("the sidecar to pass writes with no hold", patience, func(s status) bool {
		if s.counts().HeldWrites != lastHeld.HeldWrites {
			lastHeld = s.counts()
		}
		return s.counts().CoveredWrites >= lastHeld.CoveredWrites+40
	})
}

// background returns a function that ends the work, and waits for it.
func (d deployment) background(work func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(d.t.Context())
	var running sync.WaitGroup
	running.Go(func() { work(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}
