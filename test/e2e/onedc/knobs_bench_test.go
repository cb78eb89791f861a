package onedc

import (
	"fmt"
	"testing"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
)

// BenchmarkLevel keeps one SLA twice beside a slow replica: by the hold alone, and with a ceiling.
func BenchmarkLevel(b *testing.B) {
	s := newSite(b, "held", "raised")
	held, raised := staleSLA("held", 0.05, 10*ms), staleSLA("raised", 0.05, 10*ms)
	raised.MaxLevel = pcap.AllReplicas
	s.slowInto(100 * ms)
	a := s.startAgent(held, raised)
	app := s.connect(a.ProxyAddr())
	report := func(what string, sla pcap.SLA) {
		result, status := app.race(sla.Name, sla, 1500), a.status(sla.Name)
		var total time.Duration
		for _, latency := range result.ReadLatency {
			total += latency
		}
		fmt.Printf("%s: level %q, hold %.1f ms, %s; mean %v; %v\n", what, status.GetKnobs().GetLevel(), status.GetHoldMs(), status.GetState(),
			(total / time.Duration(max(len(result.ReadLatency), 1))).Round(ms/10), result)
	}

	a.await("raised", "reads are raised", metAtQuorum)
	fmt.Println("no proxy:", s.connect(s.cluster.Addresses("dc1")[0]).race("held", held, 1500))
	report("the hold alone", held)
	report("with max-level ALL", raised)
	s.isolate()
	report("the same, as a replica is cut off", raised)
	s.slowInto(0)
	s.rejoin(time.Time{})
	// With no hints, the canaries of the cut would stay missing. Only new rows are raced.
	transporttest.Eventually(b, s.admin.Query("TRUNCATE geopcap.probes").Exec)
	a.await("raised", "the SLA is met at the client's level", func(s status) bool { return s.GetState() == "met" && s.GetKnobs().GetLevel() == "" })
	report("with no slow replica", raised)
}

// BenchmarkRepair has one replica miss every row of some tables. It reads one of them
// at the loop's repair rate, and then each of the others at a fixed one.
func BenchmarkRepair(b *testing.B) {
	const rows = 500
	rates := []float64{0, 0.1, 0.3, 1}
	tables := []string{"orders"}
	var rules []hold.Rule
	for i, rate := range rates {
		name := fmt.Sprint("fixed", i)
		tables, rules = append(tables, name), append(rules, hold.Rule{SLA: name, Tables: []pcap.Table{{Keyspace: "shop", Name: name}}, Repair: rate})
	}
	s := newSite(b, tables...)
	orders := staleSLA("orders", 0.02, time.Second)
	orders.MaxHold, orders.MaxRepair = 0, 0.3
	a := s.startAgent(orders)
	app := s.connect(a.ProxyAddr())
	a.await("orders", "the SLA is met, on 300 canary reads", func(s status) bool {
		return s.GetState() == "met" && s.GetKnobs().GetOldStale().GetSamples() >= 300
	})

	s.isolate()
	for _, table := range tables {
		s.fill("shop."+table, rows)
	}
	s.rejoin(time.Now().Add(10 * time.Second))
	fmt.Println("seconds after the replica is back\trepair rate\tcanaries stale\tstate\tapplication stale")
	for start, lowered := time.Now(), false; !lowered && time.Since(start) < 3*time.Minute; {
		at, status := time.Since(start), a.status("orders")
		stale := app.pass("orders", rows, 10*ms)
		fmt.Printf("%.0f\t%.1f%%\t%.1f%%\t%s\t%.1f%%\n", at.Seconds(), 100*status.GetKnobs().GetRepairRate(),
			100*status.GetKnobs().GetOldStale().GetValue(), status.GetState(), 100*stale)
		lowered = at > 10*time.Second && status.GetKnobs().GetRepairRate() == 0
	}
	a.stop()

	holds := hold.NewTable()
	holds.Set("geopcap", rules)
	fixed := s.connect(s.startProxy(holds))
	fmt.Println("repair rate\tstale in each of ten passes over the rows")
	for _, rule := range rules {
		fmt.Printf("%.0f%%", 100*rule.Repair)
		for range 10 {
			fmt.Printf("\t%.1f%%", 100*fixed.pass(rule.SLA, rows, 2*ms))
		}
		fmt.Println()
	}
}
