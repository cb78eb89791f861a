package e2e_test

import (
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

// story is what an operator sees on setting a first SLA, and then one of the other kind.
type story struct {
	unheld   race.Result
	metAfter time.Duration
	carts    slaStatus
	legs     []leg
	held     []race.Result
	// heldFar, atAll and otherTable race the same leg as unheld.
	heldFar, atAll, otherTable race.Result
	onTime                     race.Result
}

// tellStory counts reads for the given time in each of its two main scenes. The deadline is the latency SLA's.
func tellStory(d deployment, scene, deadline, patience time.Duration) (s story) {
	far := workload{legs: []leg{{"dc1", "dc2"}}, table: race.Carts, level: gocql.LocalOne, gap: 10 * ms, rate: 40, duration: scene / 5}
	all := far
	all.legs, all.rate, all.duration = d.everyLeg(), 6, scene
	// The JVMs compile their hot paths first.
	d.race(far)
	s.unheld = d.race(far)[0]

	d.run(cartsSLA)
	_, s.metAfter = d.await("the SLA to be met", patience, met("carts"))
	s.legs, s.held = all.legs, d.race(all)
	now, _ := d.await("the status", patience, func(status) bool { return true })
	s.carts = now.sla("carts")
	d.t.Logf("geopcap status\n%s", d.run("status"))

	s.heldFar = d.race(far)[0]
	atAll, otherTable := far, far
	atAll.level, otherTable.table = gocql.All, race.Orders
	s.otherTable, s.atAll = d.race(otherTable)[0], d.race(atAll)[0]

	d.run("sla set carts --late 5% --fresh-within 0ms --deadline " + deadline.String() + " --tables shop.carts")
	d.await("the latency SLA to be met", patience, met("carts"))
	s.onTime = d.race(workload{
		legs: []leg{{"dc2", "dc1"}}, table: race.Carts, level: gocql.LocalOne, deadline: deadline, rate: 40, duration: scene,
	})[0]
	d.t.Logf("geopcap status\n%s", d.run("status"))
	return s
}

// limits are what a story must stay within.
type limits struct {
	stale, late, ofAll float64
	metWithin          time.Duration
}

// judge prints each figure beside its limit, and fails on those beyond it.
func (s story) judge(t testing.TB, l limits) {
	realtest.Target(t, s.unheld.StaleFraction() > 0.9, "no SLA, dc1 to dc2: %v (want over 90%% stale)", s.unheld)
	realtest.Target(t, s.metAfter <= l.metWithin, "met after %v (want at most %v)", s.metAfter.Round(100*ms), l.metWithin)
	for _, datacenter := range s.carts.Datacenters {
		realtest.Target(t, datacenter.Enforced, "%s holds %.1f ms, enforced: %v", datacenter.Name, datacenter.HoldMs, datacenter.Enforced)
	}
	for i, result := range s.held {
		realtest.Target(t, result.StaleFraction() <= l.stale && result.Failed == 0,
			"held, %s to %s: %v (want at most %.0f%% stale)", s.legs[i].writer, s.legs[i].reader, result, 100*l.stale)
	}
	// The shortest hold that could work is 25 ms.
	const unheld = 12 * ms
	realtest.Target(t, s.otherTable.ReadLatency.Median() < unheld && s.otherTable.StaleFraction() > 0.9, "another table: %v (want unheld)", s.otherTable)
	realtest.Target(t, s.heldFar.WriteLatency.Median() < unheld, "writes: median %v (want unheld)", s.heldFar.WriteLatency.Median().Round(10*time.Microsecond))
	ratio := s.heldFar.ReadLatency.Median().Seconds() / s.atAll.ReadLatency.Median().Seconds()
	realtest.Target(t, ratio <= l.ofAll, "median held %v, at ALL %v: %.2f (want at most %.2f)",
		s.heldFar.ReadLatency.Median().Round(ms/10), s.atAll.ReadLatency.Median().Round(ms/10), ratio, l.ofAll)
	realtest.Target(t, s.onTime.LateFraction() <= l.late && s.onTime.StaleFraction() < 0.5,
		"latency SLA, dc2 to dc1: %v (want at most %.0f%% late, and most fresh)", s.onTime, 100*l.late)
}

// The margins are wide, since a shared machine stalls for seconds at a time. That goes for
// the deadline too: 50 ms leave a read 12 ms beside the hold, and nodes that have only just
// started often take longer. The exact fractions are asserted on virtual time, in internal/tool/sim.
func TestRealAnSLAIsKeptAcrossThreeDatacenters(t *testing.T) {
	const patience = 4 * time.Minute
	d := deploy(t, nil)
	tellStory(d, 15*time.Second, 150*ms, patience).judge(t, limits{stale: 0.3, late: 0.4, ofAll: 0.75, metWithin: 2 * time.Minute})
	keepWhatProbesMiss(d, patience)
	followTraffic(d, patience)
	holdWrites(d, patience)
}

func BenchmarkAnSLAAcrossThreeDatacenters(b *testing.B) {
	d := deploy(b, nil)
	for b.Loop() {
		steal := measureSteal()
		s := tellStory(d, time.Minute, 50*ms, 4*time.Minute)
		s.judge(b, limits{stale: 0.05, late: 0.05, ofAll: 0.3, metWithin: time.Minute})
		reportSteal(b, steal())
		d.run("sla delete carts")
	}
}
