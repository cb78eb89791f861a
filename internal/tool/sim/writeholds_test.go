package sim

import (
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/pcap"
)

func writesSLA(on pcap.HoldOn) pcap.SLA {
	return with(staleSLA(0.02, 0), func(sla *pcap.SLA) { sla.HoldOn, sla.Metric, sla.Deadline = on, pcap.Visibility, 0 })
}

func (w *rig) wantKeptEverywhere(sla pcap.SLA) {
	w.t.Helper()
	for _, datacenter := range w.datacenters {
		w.wantKept(sla, datacenter)
	}
}

// wantWriteHolds takes each datacenter's longest link. A write takes 2 ms, and 1% take ln 100 ms more than the link.
func (w *rig) wantWriteHolds(sla pcap.SLA, links ...time.Duration) {
	w.t.Helper()
	for i, datacenter := range w.datacenters {
		least := links[i] + 2500*time.Microsecond
		if hold := w.writeHold(sla, datacenter); hold < least || hold > least*5/4 || w.hold(sla, datacenter) != 0 {
			w.t.Fatalf("%s holds writes for %v and reads for %v, want a little over %v and none", datacenter, hold, w.hold(sla, datacenter), least)
		}
	}
}

func TestEachWriterWaitsForItsLongestLegWithOrWithoutAFederator(t *testing.T) {
	t.Parallel()
	for _, federated := range []bool{true, false} {
		sla := writesSLA(pcap.OnWrites)
		w := newRig(t, 20, sla)
		if !federated {
			w.geo = nil
		}
		w.run(30 * time.Second)
		w.wantWriteHolds(sla, 35*ms, 40*ms, 40*ms)
		if o := w.wantState(sla, "dc2", control.Met); o.WriteHold == 0 || o.Cost != nil {
			t.Errorf("got %+v", o)
		}
		// The orders run out, and then the link slows.
		w.geo = nil
		w.run(12*time.Second, func() { w.wantKeptEverywhere(sla) })
		w.setLink("dc1", "dc3", 70*ms)
		w.run(4 * time.Second)
		w.run(15*time.Second, func() { w.wantKeptEverywhere(sla) })
		w.wantWriteHolds(sla, 70*ms, 40*ms, 70*ms)
	}
}

func TestNoWriteIsHeldLongerInAPartition(t *testing.T) {
	t.Parallel()
	sla := writesSLA(pcap.OnWrites)
	w := newRig(t, 21, sla)
	w.run(25 * time.Second)
	w.cut["dc2"] = true
	w.run(2 * time.Second)
	last := map[string]time.Duration{}
	w.run(25*time.Second, func() {
		for _, datacenter := range w.datacenters {
			hold := w.writeHold(sla, datacenter)
			if before, known := last[datacenter]; !known {
				last[datacenter] = hold
			} else if hold > before+ms/2 {
				t.Fatalf("%s held writes for %v, and now for %v", datacenter, before, hold)
			}
		}
	})
	if o := w.wantState(sla, "dc1", control.Infeasible); !strings.Contains(o.Cause, "dc2") {
		t.Error(o.Cause)
	}
	clear(w.cut)
	w.run(5 * time.Second)
	w.wantKeptEverywhere(sla)
}

func TestCheapestMovesTheWaitAndKeepsTheSLAMeanwhile(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	sla := writesSLA(pcap.OnCheapest)
	w := newRig(t, 22, sla)
	w.run(20 * time.Second)
	for _, reads := range []float64{0.95, 0.05, 0.95} {
		w.scenario.ReadShare = reads
		moves, last := 0, w.hold(sla, "dc1")
		w.run(70*time.Second, func() {
			for _, reader := range w.datacenters {
				if missed := w.misses(sla, reader, 500); missed > 20 {
					t.Fatalf("%d of 500 reads in %s are stale", missed, reader)
				}
			}
			if hold := w.hold(sla, "dc1"); hold != last {
				moves, last = moves+1, hold
			}
		})
		var wait float64
		for _, datacenter := range w.datacenters {
			wait += reads*w.hold(sla, datacenter).Seconds() + (1-reads)*w.writeHold(sla, datacenter).Seconds()
		}
		// On either side alone the three holds are those of the first test, and the rarer side is 5% of requests.
		if fixed := 0.05 * (0.035 + 0.040 + 0.040 + 3*0.0055); wait > 1.1*fixed || moves > 3 {
			t.Errorf("at %g reads: a mean wait of %.2f ms against %.2f, after %d moves", reads, 1000*wait/3, 1000*fixed/3, moves)
		}
	}
}

// 5% of writes are sent in a stall, and most of those are later than any allowed hold.
func TestAWriterThatStallsIsNotMet(t *testing.T) {
	t.Parallel()
	sla := staleSLA(0.01, 10*ms)
	w := newRig(t, 23, sla)
	w.Store.WriterPause, w.Store.PauseEvery = 2*time.Second, 40*time.Second
	w.run(125 * time.Second)
	for _, leg := range w.outcome(sla, "dc2").Legs {
		if *leg.ObservedStale < 0.03 {
			t.Errorf("%.2f%% of reads miss a write from %s, want about 4%%", 100**leg.ObservedStale, leg.Datacenter)
		}
	}
	w.run(40*time.Second, func() {
		if w.outcome(sla, "dc2").State == control.Met {
			t.Fatal("met")
		}
	})
}

func TestProbesSlowDownWhenSettledAndSpeedUpInDoubt(t *testing.T) {
	t.Parallel()
	w := newRig(t, 24)
	wantRate := func(when string, least, most int) {
		t.Helper()
		if rate := min(w.loops["dc2"].Directions().Rate, 200); rate < least || rate > most {
			t.Fatalf("%s: %d operations a second, want %d to %d", when, rate, least, most)
		}
	}
	w.run(50 * time.Second)
	wantRate("with no SLA", 20, 50)
	sla := staleSLA(0.1, 10*ms)
	w.configure(sla)
	w.run(time.Second)
	wantRate("with a new SLA", 200, 200)
	w.run(45 * time.Second)
	wantRate("settled", 40, 80)
	w.hidden[pair{"dc3", "dc2"}] = 30 * ms
	w.run(4 * time.Second)
	wantRate("after a change", 200, 200)
}

// Pings show a slower link before the races have found the new cliff, so the model alone takes the hold there.
func TestTheModelCarriesTheHoldOverASlowerLink(t *testing.T) {
	t.Parallel()
	sla := staleSLA(0.05, 10*ms)
	w := newRig(t, 25, sla)
	w.run(30 * time.Second)
	before := *w.outcome(sla, "dc2").Terms
	w.setLink("dc2", "dc3", 240*ms)
	w.run(3 * time.Second)
	w.wantKept(sla, "dc2")
	// The median of the link's jitter is ln 2 ms, and the store adds a little.
	after := w.outcome(sla, "dc2").Terms
	if (before.FeedForward-30800*time.Microsecond).Abs() > ms || (after.FeedForward-before.FeedForward-200*ms).Abs() > 2*ms {
		t.Errorf("the feed-forward went from %v to %v", before.FeedForward, after.FeedForward)
	}
}
