package e2e_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/dcagent/proxy"
	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
	"github.com/geopcap/geopcap/internal/dataplane/holdfeed"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/text/oplog"
	"github.com/geopcap/geopcap/internal/tool/audit"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// ycsbReader is an ocean from both other datacenters. Its reads are the ones that are judged.
	ycsbReader = "dc2"
	ycsbTarget = 0.05
	ycsbFresh  = 10 * ms
	// fewKeys make about twice the target stale at benchmarkRate, and manyKeys hardly any.
	fewKeys, manyKeys = 14, 1000
	benchmarkRate     = 900
)

// ycsb runs workload B in every datacenter: through a sidecar in the reader's, and the agents' own proxies in the others.
type ycsb struct {
	deployment
	cluster *audit.Cluster
	table   pcap.Table
	rate    int
}

func (d deployment) startSidecar(datacenter string) (address string) {
	quiet := slog.New(slog.DiscardHandler)
	follower, err := holdfeed.Follow(d.t.Context(), holdfeed.Config{Agent: d.Agent(datacenter).Addr(), Kind: holdfeed.Sidecar, Logger: quiet})
	d.must(err)
	d.t.Cleanup(follower.Close)
	sidecar, err := proxy.New(proxy.Config{Upstreams: d.upstreams(datacenter), Holds: follower.Table(), Sampler: follower.Sampler(), Logger: quiet})
	d.must(err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	d.must(err)
	var serving sync.WaitGroup
	serving.Go(func() { _ = sidecar.Serve(d.t.Context(), listener) })
	d.t.Cleanup(serving.Wait)
	return listener.Addr().String()
}

func (d deployment) must(err error) {
	d.t.Helper()
	if err != nil {
		d.t.Fatal(err)
	}
}

func (d deployment) startYCSB(rate int) ycsb {
	table, err := audit.TableIn(audit.DefaultKeyspace)
	d.must(err)
	var proxies []cqlnode.Endpoint
	for _, datacenter := range d.Datacenters() {
		address := d.Agent(datacenter).ProxyAddr()
		if datacenter == ycsbReader {
			address = d.startSidecar(datacenter)
		}
		proxies = append(proxies, cqlnode.Endpoint{Address: address})
	}
	cluster, err := audit.Connect(d.t.Context(), proxies, table)
	d.must(err)
	d.t.Cleanup(cluster.Close)
	return ycsb{d, cluster, table, rate}
}

func (y ycsb) set(measure pcap.Measure) {
	y.run(fmt.Sprintf("sla set ycsb --stale %v --fresh-within %v --deadline 100ms --tables %v --measure %s", ycsbTarget, ycsbFresh, y.table, measure))
}

// episode is a run of the workload: the client's log, and what status said of the reader meanwhile.
type episode struct {
	ycsb
	log      []oplog.Entry
	statuses []datacenterStatus
}

// play runs for the duration, or until the status is as wanted, if that is set.
func (y ycsb) play(keys int, duration time.Duration, until func(datacenterStatus) bool) episode {
	plan := audit.Plan{
		Table: y.table, Workload: "b", Keys: keys, Rate: y.rate, Duration: duration,
		Settings: []audit.Setting{{Level: gocql.LocalOne}}, SLA: pcap.DefaultSLA(),
	}
	if plan.SLA.FreshWithin, plan.SLA.Deadline = ycsbFresh, time.Second; keys == manyKeys {
		plan.Distribution = "uniform"
	}
	ctx, stop := context.WithCancel(y.t.Context())
	defer stop()
	e, ended := episode{ycsb: y}, make(chan error, 1)
	go func() {
		_, err := y.cluster.Audit(ctx, plan, io.Discard, func(entry oplog.Entry) error {
			e.log = append(e.log, entry)
			return nil
		})
		ended <- err
	}()
	for tick := time.Tick(time.Second); ; {
		select {
		case err := <-ended:
			if ctx.Err() == nil {
				y.must(err)
			}
			return e
		case <-tick:
		}
		now, _ := y.await("the status", time.Minute, func(status) bool { return true })
		here := now.sla("ycsb").in(ycsbReader)
		if e.statuses = append(e.statuses, here); tracing() {
			y.t.Logf("%+v", here)
		}
		if until != nil && until(here) {
			stop()
		}
	}
}

// stale counts the reader's reads that began in a period, by the client's log alone.
func (e episode) stale(from, to time.Duration) float64 {
	var log pcap.Log
	for _, entry := range e.log {
		if entry.Write || entry.Datacenter == ycsbReader && entry.Start >= from && entry.Start < to {
			e.must(log.Add(entry.Operation))
		}
	}
	counts, err := log.Count(pcap.Freshness, ycsbFresh, time.Second)
	if e.must(err); counts.Reads == 0 {
		e.t.Fatalf("no read began from %v to %v", from, to)
	}
	return counts.StaleFraction()
}

func (e episode) last() datacenterStatus { return e.statuses[len(e.statuses)-1] }

// holds are from a second on, in milliseconds. Fallbacks counts the seconds in which the probes stood in.
func (e episode) holds(from int) (mean, least, most float64, fallbacks int) {
	var holds []float64
	for _, s := range e.statuses[from:] {
		if holds, mean = append(holds, s.HoldMs), mean+s.HoldMs; s.Sampling.Fallback != "" {
			fallbacks++
		}
	}
	return mean / float64(len(holds)), slices.Min(holds), slices.Max(holds), fallbacks
}

// followTraffic has wide margins, as the story before it has. The exact figures are asserted in internal/tool/sim.
func followTraffic(d deployment, patience time.Duration) {
	y := d.startYCSB(300)
	y.set(pcap.Passive)
	// The shortest hold that could work in the worst case is 30 ms.
	y.await("the probes to stand in", patience, func(s status) bool {
		here := s.sla("ycsb").in(ycsbReader)
		return here.HoldMs > 25 && here.Sampling.Fallback != ""
	})
	unheld := func(s datacenterStatus) bool {
		return s.HoldMs < 10 && s.Sampling.Fallback == "" && s.Sampling.Coverage > 0.9 && s.Sampling.RealLatency
	}
	calm := y.play(manyKeys, patience, unheld)
	d.t.Logf("geopcap status\n%s", d.run("status"))
	realtest.Target(d.t, slices.ContainsFunc(calm.statuses, unheld) && calm.stale(0, patience) < ycsbTarget,
		"hardly a race: %+v after %d s (want under 10 ms, by the application's reads)", calm.last(), len(calm.statuses))

	held := func(s datacenterStatus) bool { return s.HoldMs > 15 && s.Sampling.Fallback == "" }
	hot := y.play(1, patience, held)
	realtest.Target(d.t, slices.ContainsFunc(hot.statuses, held), "one hot key: %+v after %d s (want over 15 ms, by the application's reads)", hot.last(), len(hot.statuses))
}

func BenchmarkMeasuresOnYCSB(b *testing.B) {
	const settling, whole = 25, 75 * time.Second
	y := deploy(b, nil).startYCSB(benchmarkRate)
	for b.Loop() {
		steal := measureSteal()
		// The JVMs compile their hot paths first.
		unheld := y.play(fewKeys, 40*time.Second, nil).stale(20*time.Second, time.Hour)
		realtest.Target(b, unheld > 1.5*ycsbTarget && unheld < 2.5*ycsbTarget, "no SLA: %.2f%% stale (want about 10%%)", 100*unheld)
		y.set(pcap.Active)
		probed := y.play(fewKeys, 50*time.Second, nil)
		active, least, most, _ := probed.holds(settling)
		fmt.Printf("  active: %.2f%% stale at a hold of %.1f ms (%.1f to %.1f)\n", 100*probed.stale(settling*time.Second, time.Hour), active, least, most)
		for _, measure := range []pcap.Measure{pcap.Hybrid, pcap.Passive} {
			y.set(measure)
			e := y.play(fewKeys, whole, nil)
			stale := e.stale(settling*time.Second, time.Hour)
			mean, least, most, fallbacks := e.holds(settling)
			realtest.Target(b, stale <= ycsbTarget, "%s: %.2f%% stale (want at most 5%%); coverage %.3f, %d s on the probes", measure, 100*stale, e.last().Sampling.Coverage, fallbacks)
			realtest.Target(b, mean <= 0.7*active, "%s: a hold of %.1f ms, %.2f of active's (want at most 0.7)", measure, mean, mean/active)
			realtest.Target(b, most-least <= active/4, "%s: it stays between %.1f and %.1f ms (want within a quarter of active's)", measure, least, most)
		}
		reportSteal(b, steal())
		y.run("sla delete ycsb")
	}
}

func BenchmarkMeasuresWhenAKeyTurnsHot(b *testing.B) {
	y := deploy(b, nil).startYCSB(benchmarkRate)
	for b.Loop() {
		steal := measureSteal()
		y.play(fewKeys, 20*time.Second, nil)
		for _, measure := range []pcap.Measure{pcap.Hybrid, pcap.Passive} {
			y.set(measure)
			calm := y.play(manyKeys, 50*time.Second, nil)
			stale := calm.stale(40*time.Second, time.Hour)
			realtest.Target(b, calm.last().HoldMs == 0 && stale <= ycsbTarget, "%s, hardly a race: %.2f%% stale at a hold of %.1f ms (want none)", measure, 100*stale, calm.last().HoldMs)

			const whole, span = 45 * time.Second, 15 * time.Second
			hot, kept := y.play(1, whole, nil), time.Duration(0)
			// Kept from a second on: in the next few, and over all the rest.
			for kept < whole-span && max(hot.stale(kept, kept+5*time.Second), hot.stale(kept, whole)) > ycsbTarget {
				kept += time.Second
			}
			realtest.Target(b, kept <= 15*time.Second, "%s, one hot key: %.0f%% stale at first, kept again after %v (want at most 15s), then %.2f%% at a hold of %.1f ms",
				measure, 100*hot.stale(0, time.Second), kept, 100*hot.stale(kept, whole), hot.last().HoldMs)
		}
		reportSteal(b, steal())
		y.run("sla delete ycsb")
	}
}
