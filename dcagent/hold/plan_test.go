package hold_test

import (
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/pcap"
)

func raising(level hold.Level) hold.Rule {
	return hold.Rule{SLA: "carts", Tables: []pcap.Table{carts}, Hold: 40 * ms, Raise: hold.Raise{Level: level, Hold: 2 * ms, Patience: time.Second}}
}

func tableOf(rules ...hold.Rule) *hold.Table {
	holds := hold.NewTable()
	holds.Set("geopcap", rules)
	return holds
}

func TestAReadIsRaisedOnlyToALevelThatKeepsItsGuarantees(t *testing.T) {
	for to, from := range map[hold.Level][]hold.Level{
		hold.LocalQuorum: {hold.One, hold.LocalOne},
		hold.EachQuorum:  {hold.One, hold.LocalOne, hold.LocalQuorum, hold.Quorum},
		hold.All:         {hold.One, hold.LocalOne, hold.LocalQuorum, hold.Quorum, hold.Two, hold.Three},
	} {
		rule := raising(to)
		holds := tableOf(rule)
		for level := hold.Any; level <= hold.LocalOne+1; level++ {
			want := hold.Plan{Hold: holds.Read(carts, level)}
			if slices.Contains(from, level) {
				want.Raise = rule.Raise
			} else if level == hold.LocalQuorum {
				want.Hold = 2 * ms // it is at the raised level already
			}
			if got := holds.Plan(carts, level); got != want {
				t.Errorf("level %d under a raise to %d: got %+v, want %+v", level, to, got, want)
			}
		}
		if got := holds.Plan(orders, hold.One); got != (hold.Plan{}) {
			t.Errorf("a table that no rule covers: got %+v", got)
		}
	}
}

func TestOverlappingRulesGetTheHighestLevelAndEachItsHold(t *testing.T) {
	everything := hold.Rule{SLA: "everything", Hold: 10 * ms}
	high := raising(hold.All)
	high.SLA, high.Raise.Hold = "high", 0
	for _, rules := range [][]hold.Rule{{raising(hold.LocalQuorum), high, everything}, {everything, high, raising(hold.LocalQuorum)}} {
		want := hold.Plan{Hold: 40 * ms, Raise: hold.Raise{Level: hold.All, Hold: 10 * ms, Patience: time.Second}}
		if got := tableOf(rules...).Plan(carts, hold.One); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestALaterPageIsRaisedButNeitherHeldNorCounted(t *testing.T) {
	holds := tableOf(raising(hold.LocalQuorum))
	want := hold.Plan{Raise: hold.Raise{Level: hold.LocalQuorum, Patience: time.Second}}
	if got := holds.PlanLaterPage(carts, hold.One); got != want || holds.Covered()["carts"] != 0 {
		t.Errorf("got %+v and %v covered, want %+v and none", got, holds.Covered(), want)
	}
}

func TestTheRepairRateIsTheShareOfReadsRepaired(t *testing.T) {
	const reads, rate = 20_000, 0.1
	holds, repaired := tableOf(hold.Rule{SLA: "everything", Reads: pcap.Forwarded, Repair: rate}), 0.0
	for range reads {
		if holds.Plan(carts, hold.LocalOne).Repair {
			repaired++
		}
		if holds.Plan(carts, hold.All).Repair || holds.Plan(carts, hold.Serial).Repair || holds.Plan(peers, hold.One).Repair {
			t.Fatal("a read at ALL, a serial read or one of a system table is to be repeated")
		}
	}
	if spread := math.Sqrt(reads * rate * (1 - rate)); math.Abs(repaired-reads*rate) > 6*spread {
		t.Errorf("%v of %d reads are repaired, at a rate of %v", repaired, reads, rate)
	}
}

func TestAnUnavailableLevelRestsEverLongerUntilAReadIsAnswered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		other := raising(hold.All)
		other.Tables = []pcap.Table{orders}
		rules := []hold.Rule{raising(hold.All), other}
		holds := tableOf(rules...)
		// No result comes for the reads that are tried, as when they hang.
		rest := func() time.Duration {
			holds.Set("geopcap", rules)
			start := time.Now()
			for holds.Plan(carts, hold.One) == (hold.Plan{Hold: 40 * ms}) && holds.Plan(orders, hold.One).Raise.Level == hold.All {
				time.Sleep(10 * ms)
			}
			return time.Since(start)
		}
		after := func(result hold.Result) time.Duration {
			holds.Record(carts, hold.Raising, result)
			return rest()
		}
		got := []time.Duration{
			after(hold.Failed), after(hold.Unavailable), rest(), after(hold.Unavailable), rest(), rest(), rest(), rest(),
			after(hold.Answered), rest(), after(hold.Unavailable),
		}
		if want := []time.Duration{0, 100 * ms, 200 * ms, 400 * ms, 800 * ms, 1600 * ms, 3200 * ms, 3200 * ms, 0, 0, 100 * ms}; !slices.Equal(got, want) {
			t.Errorf("got rests of %v, want %v", got, want)
		}
	})
}
