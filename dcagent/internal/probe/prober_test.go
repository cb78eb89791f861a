package probe

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/probing"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
)

const ms = time.Millisecond

func newProber(config Config) *Prober {
	config.Rate, config.Logger = cmp.Or(config.Rate, 200), slog.New(slog.DiscardHandler)
	return New(config)
}

func newCluster(t *testing.T, wan *lab.WAN, datacenters ...string) *memstore.Cluster {
	cluster := memstore.New(wan, datacenters...)
	t.Cleanup(func() { _ = cluster.Close() })
	return cluster
}

// background runs a task until the test ends.
func background(t *testing.T, task func(context.Context)) {
	var running sync.WaitGroup
	running.Go(func() { task(t.Context()) })
	t.Cleanup(running.Wait)
}

// pingOver carries one prober's pings to another.
func pingOver(t *testing.T, wan *lab.WAN, from, to *Prober) {
	line := lab.NewLine[[]byte](wan, lab.Route{From: from.config.Datacenter, To: to.config.Datacenter}, 64)
	background(t, func(ctx context.Context) {
		_ = line.Run(ctx, func(datagram []byte) error { to.Receive(datagram); return nil })
	})
	background(t, func(ctx context.Context) {
		for ticks := time.Tick(probing.PingInterval); ctx.Err() == nil; <-ticks {
			line.TrySend(must(from.Ping(to.config.Datacenter)))
		}
	})
}

type lagCase struct {
	// Both get the rest of their configuration from the test.
	dc1, dc2 Config
	// skew is of dc2's steady clock. The wall clocks agree.
	skew time.Duration
	// unequal makes pings to dc2 quicker by so much, and pings to dc1 slower. The lag stays.
	unequal              time.Duration
	wantAtDC1, wantAtDC2 time.Duration
}

// The lag is 200 ms both ways, of which pings see a half.
func TestProbersRecoverAKnownLag(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	trusting, wary := Config{TrustClocks: true}, Config{ClockMargin: 100 * ms}
	// The cases mostly wait, so all run at once, however few cores there are.
	var cases sync.WaitGroup
	defer cases.Wait()
	for name, c := range map[string]lagCase{
		"equal clocks":    {wantAtDC1: 200 * ms, wantAtDC2: 200 * ms},
		"a clock ahead":   {skew: 500 * ms, wantAtDC1: 200 * ms, wantAtDC2: 200 * ms},
		"a clock behind":  {skew: -time.Hour, wantAtDC1: 200 * ms, wantAtDC2: 200 * ms},
		"different rates": {dc1: Config{Rate: 100}, dc2: Config{Rate: 300}, wantAtDC1: 200 * ms, wantAtDC2: 200 * ms},
		"a margin":        {dc2: wary, wantAtDC1: 200 * ms, wantAtDC2: 300 * ms},
		"unequal paths":   {unequal: 90 * ms, wantAtDC1: 200 * ms, wantAtDC2: 290 * ms},
		"trusted clocks":  {dc1: trusting, dc2: trusting, unequal: 90 * ms, skew: 500 * ms, wantAtDC1: 200 * ms, wantAtDC2: 200 * ms},
	} {
		cases.Go(func() { t.Run(name, c.run) })
	}
}

func (c lagCase) run(t *testing.T) {
	wan := lab.NewWAN(1)
	wan.SetOneWay("dc1", "dc2", lab.Link{Delay: 100*ms - c.unequal, ReplicationDelay: 100*ms + c.unequal})
	wan.SetOneWay("dc2", "dc1", lab.Link{Delay: 100*ms + c.unequal, ReplicationDelay: 100*ms - c.unequal})
	cluster, started := newCluster(t, wan), time.Now()
	c.dc1.Datacenter, c.dc1.Store = "dc1", cluster.Probes("dc1")
	c.dc2.Datacenter, c.dc2.Store = "dc2", cluster.Probes("dc2")
	dc1, dc2 := newProber(c.dc1), newProber(c.dc2)
	dc2.clock.epoch += c.skew
	for p, peer := range map[*Prober]*Prober{dc1: dc2, dc2: dc1} {
		p.Direct(probing.Directions{Directions: control.Directions{Aims: control.Aims{{From: 50 * ms, To: 350 * ms, Weight: 1}}, Visibility: true, Rate: probing.MaxRate}, Datacenters: nil})
		background(t, p.Run)
		pingOver(t, wan, p, peer)
	}
	wantLag(t, dc1, "dc2", c.wantAtDC1)
	wantLag(t, dc2, "dc1", c.wantAtDC2)

	for _, p := range []*Prober{dc1, dc2} {
		sent := testutil.ToFloat64(p.metrics.operations.WithLabelValues("read", "ok")) +
			testutil.ToFloat64(p.metrics.operations.WithLabelValues("write", "ok"))
		if elapsed := time.Since(started); sent > 1.1*float64(p.config.Rate)*elapsed.Seconds() {
			t.Errorf("%g operations in %v, at a rate of %d", sent, elapsed, p.config.Rate)
		}
	}
}

func wantLag(t *testing.T, reader *Prober, writer string, want time.Duration) {
	t.Helper()
	var far, acknowledged, own pcap.Races
	transporttest.Eventually(t, func() error {
		legs := mainReport(reader).Legs
		far, acknowledged = far.Merge(legs[writer].Freshness), acknowledged.Merge(legs[writer].Visibility)
		own = own.Merge(legs[reader.config.Datacenter].Freshness)
		if races := far.Missed().Samples; races < 150 {
			return fmt.Errorf("only %g races", races)
		}
		for _, races := range []pcap.Races{far, acknowledged} {
			if got := races.Fit().Distribution().Quantile(0.5); (got - want).Abs() > 30*ms {
				return fmt.Errorf("the lag from %s is %v, want %v", writer, got, want)
			}
		}
		if stale := own.Fit().Tail(100 * ms); stale > 0.2 {
			return fmt.Errorf("%.2f of the reads miss their own datacenter's write", stale)
		}
		return nil
	})
}

func mainReport(p *Prober) control.Report {
	report, _ := p.Report()
	return report
}
