package sim

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/pcap"
)

// BenchmarkLoopTick times the leader's tick and its orders for 20 datacenters, on one
// core. No two SLAs have the same numbers, a quarter bound latency, and a tenth
// name five datacenters of their own.
func BenchmarkLoopTick(b *testing.B) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	w := emptyRig(b, 1, 20)
	for i, from := range w.datacenters {
		for _, to := range w.datacenters[:i] {
			w.setLink(from, to, 5*ms+time.Duration(w.draws.Int64N(int64(145*ms))))
		}
	}
	w.configure(staleSLA(0.01, 10*ms))
	w.run(time.Minute)

	for _, count := range []int{100, 1000} {
		slas := make([]pcap.SLA, count)
		for i := range slas {
			target, freshWithin := 0.005+0.1*w.draws.Float64(), time.Duration(w.draws.Int64N(int64(50*ms)))
			if slas[i] = staleSLA(target, freshWithin); i%4 == 0 {
				slas[i] = lateSLA(target, 50*ms+2*freshWithin)
			}
			slas[i].Name, slas[i].Tables = fmt.Sprint("sla", i), []pcap.Table{{Keyspace: "shop", Name: fmt.Sprint("table", i)}}
			for _, j := range w.draws.Perm(len(w.datacenters))[:5] {
				if i%10 == 1 {
					slas[i].Datacenters = append(slas[i].Datacenters, w.datacenters[j])
				}
			}
		}
		w.geo.Configure(slas, w.datacenters)
		w.run(5 * time.Second)
		b.Run(fmt.Sprint(count, "SLAs"), func(b *testing.B) {
			const ticks = 10
			for b.Loop() {
				for range ticks {
					w.geo.Tick(w.instant())
					for _, datacenter := range w.datacenters {
						w.geo.Orders(datacenter)
					}
				}
			}
			b.ReportMetric(0, "ns/op")
			took := b.Elapsed() / ticks / time.Duration(b.N)
			realtest.Target(b, took < 250*ms, "one tick for %d SLAs takes %v (want under 250ms)", count, took.Round(ms))
		})
	}
	if outcomes := w.geo.Outcomes(); outcomes[len(outcomes)-1].State == control.Unknown {
		b.Error("the loops had nothing to solve")
	}
}
