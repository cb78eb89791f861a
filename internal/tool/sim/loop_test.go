package sim

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/pcap"
)

func (w *rig) wantState(sla pcap.SLA, datacenter string, want control.State) control.Outcome {
	w.t.Helper()
	o := w.outcome(sla, datacenter)
	if o.State != want {
		w.t.Fatalf("%s in %s is %s (%s), want %s", sla.Name, datacenter, o.State, o.Cause, want)
	}
	return o
}

func (w *rig) wantHold(sla pcap.SLA, datacenter string, least, most time.Duration) {
	w.t.Helper()
	if hold := w.hold(sla, datacenter); hold < least || hold > most {
		w.t.Fatalf("%s holds %v in %s, want %v to %v", sla.Name, hold, datacenter, least, most)
	}
}

func (w *rig) wantKept(sla pcap.SLA, datacenter string) {
	w.t.Helper()
	if truth := w.truth(sla, datacenter); truth > sla.Target {
		w.t.Fatalf("%.2f%% of reads break %s in %s, at a hold of %v", 100*truth, sla.Name, datacenter, w.hold(sla, datacenter))
	}
}

func with(sla pcap.SLA, change func(*pcap.SLA)) pcap.SLA {
	change(&sla)
	return sla
}

// The holds follow from the world: a link, plus ln(1/p) of its 1 ms jitter, less fresh-within.
// The gap may be up to 15% longer than that.
func TestEveryKindRuleAndReadModeIsKeptWithLittleWaste(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	stale, late := staleSLA(0.05, 10*ms), lateSLA(0.05, 90*ms)
	quickest := func(sla *pcap.SLA) { sla.Rule = pcap.Quickest }
	forwarded := func(sla *pcap.SLA) { sla.Reads, sla.FreshWithin = pcap.Forwarded, 0 }
	for name, c := range map[string]struct {
		sla         pcap.SLA
		least, most time.Duration // in dc2
	}{
		"5% stale":           {stale, 33 * ms, 39 * ms},
		"1% stale":           {staleSLA(0.01, 10*ms), 34 * ms, 41 * ms},
		"quickest":           {with(stale, quickest), 28 * ms, 33 * ms},
		"two datacenters":    {with(stale, func(sla *pcap.SLA) { sla.Datacenters = []string{"dc1", "dc2"} }), 28 * ms, 33 * ms},
		"already fresh":      {staleSLA(0.05, 200*ms), 0, 0},
		"forwarded":          {with(stale, forwarded), 3 * ms, 5 * ms},
		"forwarded quickest": {with(with(stale, forwarded), quickest), ms / 2, 2 * ms},
		"late, with room":    {late, 43 * ms, 51 * ms},
		// The leg from dc3 is out of reach, and must not cost dc1's its hold.
		"late, one far leg": {lateSLA(0.05, 41*ms), 37 * ms, 39 * ms},
		"late, forwarded":   {with(late, forwarded), ms, 4500 * time.Microsecond},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newRig(t, 1, c.sla)
			w.run(c.sla.Window)
			w.wantHold(c.sla, "dc2", c.least, c.most)
			for _, datacenter := range []string{"dc1", "dc2"} {
				w.wantState(c.sla, datacenter, control.Met)
				w.wantKept(c.sla, datacenter)
			}
		})
	}
}

func TestEveryWindowKeepsItsExactFraction(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	for _, sla := range []pcap.SLA{staleSLA(0.05, 10*ms), lateSLA(0.05, 43*ms)} {
		w := newRig(t, 2, sla)
		w.run(15 * time.Second)
		for window := range 3 {
			const readsPerTick = 100
			missed, met := 0, 0
			w.run(sla.Window, func() {
				missed += w.misses(sla, "dc2", readsPerTick)
				if w.outcome(sla, "dc2").State == control.Met {
					met++
				}
			})
			counted := float64(missed) / (readsPerTick * sla.Window.Seconds())
			if counted > sla.Target || counted == 0 || met < 57 {
				t.Errorf("%s, window %d: %.2f%% missed, met in %d ticks of 60", sla.Name, window, 100*counted, met)
			}
			if said := w.outcome(sla, "dc2").LastWindow; math.Abs(said.Value-counted) > 0.02 {
				t.Errorf("%s, window %d: status says %+v, the reads %.4f", sla.Name, window, said, counted)
			}
		}
	}
}

func TestAWorseningIsAnsweredAtOnceAndAnImprovementInTime(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(w *rig, by time.Duration){
		"link":              func(w *rig, by time.Duration) { w.setLink("dc2", "dc3", 40*ms+by) },
		"replication alone": func(w *rig, by time.Duration) { w.hidden[pair{"dc3", "dc2"}] = by },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sla := staleSLA(0.05, 10*ms)
			w := newRig(t, 3, sla)
			w.run(30 * time.Second)
			change(w, 20*ms)
			w.run(3 * time.Second)
			w.wantKept(sla, "dc2")
			w.run(30*time.Second, func() { w.wantKept(sla, "dc2") })
			w.wantHold(sla, "dc2", 53*ms, 62*ms)
			change(w, 0)
			w.run(30*time.Second, func() { w.wantKept(sla, "dc2") })
			w.wantHold(sla, "dc2", 33*ms, 39*ms)
		})
	}
}

func TestAPauseOfTheStoreIsNotChased(t *testing.T) {
	t.Parallel()
	sla := staleSLA(0.01, 10*ms)
	w := newRig(t, 4, sla)
	w.run(20 * time.Second)
	before := w.hold(sla, "dc2")
	w.pause(450 * ms)
	w.run(20*time.Second, func() { w.wantHold(sla, "dc2", before*9/10, before*11/10) })
}

// The pauses make 0.67% of reads stale, and the SLA has room for that.
func TestPausesThatFitTheBudgetAreNotChased(t *testing.T) {
	t.Parallel()
	sla := staleSLA(0.02, 10*ms)
	w := newRig(t, 18, sla)
	w.run(time.Minute)
	before := w.hold(sla, "dc2")
	for range 4 {
		w.pause(200 * ms)
		w.run(30*time.Second, func() { w.wantHold(sla, "dc2", before*9/10, before*11/10) })
	}
}

// The pauses make 4% of reads stale. Steering between them would leave the SLA unproven for good.
func TestPausesThatComeOftenAreCovered(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	sla := staleSLA(0.05, 10*ms)
	w := newRig(t, 19, sla)
	w.Store.Pause, w.Store.PauseEvery = 120*ms, 3*time.Second
	w.run(2 * sla.Window)
	// A hold of 30 ms covers the link, and each further 30 ms one point of the four. The deadband ends at 3.25%.
	w.wantHold(sla, "dc2", 52*ms, 150*ms)
}

func TestALongPauseIsForgottenOnceItHasPassed(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	for _, pause := range []time.Duration{time.Second, 2 * time.Second, 4 * time.Second} {
		for seed := range uint64(4) {
			sla := staleSLA(0.01, 10*ms)
			w := newRig(t, 40+seed, sla)
			w.run(30 * time.Second)
			before := w.hold(sla, "dc2")
			w.pause(pause)
			w.run(pause+10*time.Second, func() { w.wantHold(sla, "dc2", before*9/10, sla.MaxHold) })
			w.run(5*time.Second, func() {
				// In the pause it may reach 500 ms. Afterwards the margin is as wide as a new SLA's, until it is proven again.
				w.wantHold(sla, "dc2", before*9/10, before*3/2)
				if o := w.outcome(sla, "dc2"); o.State == control.Infeasible {
					t.Fatalf("after a pause of %v: %s", pause, o.Cause)
				}
			})
		}
	}
}

func TestSlowerReadsShortenALatencySLAsHold(t *testing.T) {
	t.Parallel()
	sla := lateSLA(0.05, 50*ms)
	w := newRig(t, 5, sla)
	w.run(20 * time.Second)
	w.latency = 3 * ms
	w.run(3 * time.Second)
	w.run(10*time.Second, func() { w.wantKept(sla, "dc2") })

	w.latency = 40 * ms
	w.run(10 * time.Second)
	nearest := *w.wantState(sla, "dc2", control.Infeasible).Nearest
	w.wantHold(sla, "dc2", 0, 0)
	w.configure(nearest)
	w.run(20 * time.Second)
	w.wantState(nearest, "dc2", control.Met)
}

func TestALegBeyondMaxHoldIsSaidAndNotChased(t *testing.T) {
	t.Parallel()
	sla := with(staleSLA(0.05, 2*ms), func(sla *pcap.SLA) { sla.MaxHold = 20 * ms })
	w := newRig(t, 6, sla)
	w.run(25 * time.Second)
	o := w.wantState(sla, "dc1", control.Infeasible)
	if !strings.Contains(o.Cause, "max-hold") || o.WorstLeg != "dc2" {
		t.Errorf("cause %q, worst leg %s", o.Cause, o.WorstLeg)
	}
	// Its neighbour keeps its hold.
	w.wantHold(sla, "dc1", 6*ms, 9200*time.Microsecond)

	w.configure(*o.Nearest)
	w.run(15 * time.Second)
	w.wantState(sla, "dc1", control.Met)
}

func TestLostWritesAreNotChased(t *testing.T) {
	t.Parallel()
	sla := staleSLA(0.05, 10*ms)
	w := newRig(t, 7, sla)
	w.dropped = 0.015
	w.run(40 * time.Second)
	w.run(40*time.Second, func() { w.wantHold(sla, "dc2", 33*ms, 60*ms) })
	w.wantKept(sla, "dc2")

	// The SLA is lost, but most reads can still be fresh: 1 − 0.8² are not.
	w.dropped = 0.2
	w.run(30 * time.Second)
	w.wantState(sla, "dc2", control.Infeasible)
	w.wantHold(sla, "dc2", 32*ms, 45*ms)
	if truth := w.truth(sla, "dc2"); truth > 0.42 {
		t.Errorf("%.2f of reads are stale", truth)
	}

	w.dropped = 0.8
	w.run(40 * time.Second)
	w.wantState(sla, "dc2", control.Infeasible)
	w.wantHold(sla, "dc2", 0, ms)
}

func TestAHealedLegReturnsSoonUnderASmallTarget(t *testing.T) {
	t.Parallel()
	sla := staleSLA(0.001, 10*ms)
	w := newRig(t, 16, sla)
	w.run(20 * time.Second)
	w.cut["dc2"] = true
	w.run(20 * time.Second)
	clear(w.cut)
	w.run(8 * time.Second)
	// So small a target has seen few misses, and its margin is still wide.
	w.wantHold(sla, "dc1", 28*ms, 80*ms)
	if o := w.outcome(sla, "dc1"); o.State == control.Infeasible {
		t.Error(o.Cause)
	}
}

func TestACutElsewhereDoesNotGiveUpASilentAgentsLeg(t *testing.T) {
	t.Parallel()
	sla := staleSLA(0.05, 10*ms)
	w := newRig(t, 17, sla)
	w.run(20 * time.Second)
	w.down["dc2"] = true
	w.run(40 * time.Second)
	frozen := w.hold(sla, "dc1")
	w.cut["dc3"] = true
	w.run(15*time.Second, func() { w.wantHold(sla, "dc1", frozen*9/10, frozen*11/10) })
}

func TestACutLinkLeavesTheSolveAndReturns(t *testing.T) {
	t.Parallel()
	sla := staleSLA(0.05, 2*ms)
	w := newRig(t, 8, sla)
	w.run(20 * time.Second)
	before := w.hold(sla, "dc2")
	w.cut["dc2"] = true
	w.run(30*time.Second, func() { w.wantHold(sla, "dc2", 0, before*21/20) })
	if o := w.wantState(sla, "dc1", control.Infeasible); !strings.Contains(o.Cause, "dc2") || len(o.Nearest.Datacenters) != 2 {
		t.Errorf("cause %q, nearest %+v", o.Cause, o.Nearest)
	}
	w.wantHold(sla, "dc1", 6*ms, 9200*time.Microsecond)
	w.wantState(sla, "dc2", control.Unknown)
	w.wantHold(sla, "dc2", 0, ms)

	clear(w.cut)
	w.run(20 * time.Second)
	for _, datacenter := range w.datacenters {
		w.wantState(sla, datacenter, control.Met)
		w.wantKept(sla, datacenter)
	}
}

func TestASilentAgentFreezesTheHolds(t *testing.T) {
	t.Parallel()
	sla := staleSLA(0.05, 10*ms)
	w := newRig(t, 9, sla)
	w.run(20 * time.Second)
	w.down["dc2"] = true
	w.run(4 * time.Second)
	frozen := w.hold(sla, "dc1")
	w.run(30*time.Second, func() {
		w.wantState(sla, "dc1", control.Unknown)
		w.wantHold(sla, "dc1", frozen, frozen)
	})
	w.wantKept(sla, "dc1")
}

func TestTheLocalLoopTakesOverAndHandsBack(t *testing.T) {
	t.Parallel()
	sla := staleSLA(0.05, 10*ms)
	w := newRig(t, 10, sla)
	w.run(20 * time.Second)
	w.geo = nil
	w.run(15*time.Second, func() { w.wantHold(sla, "dc2", 33*ms, 39*ms) })
	w.setLink("dc2", "dc3", 60*ms)
	w.run(25 * time.Second)
	w.wantState(sla, "dc2", control.Met)
	w.wantKept(sla, "dc2")

	// The new leader's checkpoint is from before the change.
	w.geo = control.NewGeo()
	w.geo.Resume(map[string]control.Holds{"dc2": {sla.Name: 34 * ms}})
	w.configure(sla)
	before := w.hold(sla, "dc2")
	w.run(15*time.Second, func() { w.wantHold(sla, "dc2", before*9/10, before*11/10) })
}

func TestALatencySLAIsJudgedAtTheLongestOverlappingHold(t *testing.T) {
	t.Parallel()
	stale, late := staleSLA(0.05, 10*ms), lateSLA(0.05, 20*ms)
	w := newRig(t, 12, stale, late)
	w.run(30 * time.Second)
	w.wantState(stale, "dc2", control.Met)
	if o := w.wantState(late, "dc2", control.Violated); !strings.Contains(o.Cause, stale.Name) || o.Hold != w.hold(stale, "dc2") {
		t.Errorf("cause %q at a hold of %v", o.Cause, o.Hold)
	}
}

func TestVisibilityCountsFromTheAcknowledgement(t *testing.T) {
	t.Parallel()
	sla := with(staleSLA(0.05, 10*ms), func(sla *pcap.SLA) { sla.Metric = pcap.Visibility })
	w := newRig(t, 13, sla)
	w.run(45 * time.Second)
	w.wantState(sla, "dc2", control.Met)
	// The world's writes take 2 ms.
	w.wantHold(sla, "dc2", 31*ms, 35*ms)
}

func TestThePapersLawsReachTheCliff(t *testing.T) {
	t.Parallel()
	for _, controller := range []pcap.Controller{pcap.Multiplicative, pcap.PaperPID} {
		sla := with(staleSLA(0.3, 35*ms), func(sla *pcap.SLA) { sla.Controller = controller })
		w := newRig(t, 14, sla)
		w.run(60 * time.Second)
		var sum time.Duration
		w.run(30*time.Second, func() { sum += w.hold(sla, "dc2") })
		if mean := sum / 30; mean < 5*ms || mean > 9*ms {
			t.Errorf("%s holds %v on average, want about 6.5 ms", controller, mean)
		}
	}
}

// Lag is 40 ms plus a jitter of mean 10, so a read held 43 ms is stale three times in
// four. Letting 13% of reads off with that, on time, costs just under 10% stale.
func TestASplitHoldKeepsSomeReadsOnTime(t *testing.T) {
	t.Parallel()
	sla := with(staleSLA(0.1, 0), func(sla *pcap.SLA) {
		sla.Deadline, sla.Datacenters, sla.SplitHold = 45*ms, []string{"dc2", "dc3"}, true
	})
	w := newRig(t, 15, sla)
	w.jitter = 10 * ms
	w.run(90 * time.Second)
	w.wantKept(sla, "dc2")
	o := w.wantState(sla, "dc2", control.Met)
	if o.Split.Share < 0.08 || o.Split.Share > 0.135 || o.Split.Short < 42*ms || o.Split.Short > 45*ms || *o.Cost > 0.93 {
		t.Errorf("split %+v beside a hold of %v leaves %.3f late", o.Split, o.Hold, *o.Cost)
	}
	// About a hundred races lie at the deadline, so this is three standard errors.
	if want := math.Exp(-0.5); math.Abs(*o.Envelope-want) > 0.15 {
		t.Errorf("envelope %.3f, want %.3f", *o.Envelope, want)
	}

	sla.Deadline = 200 * ms
	w.configure(sla)
	w.run(20 * time.Second)
	if o := w.wantState(sla, "dc2", control.Met); o.Split.Share != 0 {
		t.Errorf("with time to spare, the hold is still split: %+v", o.Split)
	}
}
