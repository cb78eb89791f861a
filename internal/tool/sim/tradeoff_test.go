package sim

import (
	"math"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// trueShare counts the reads in dc2 that a hold would leave with any leg over the SLA's bound.
func (w *rig) trueShare(sla pcap.SLA, hold time.Duration) float64 {
	const reads = 20_000
	missed := 0
	for range reads {
		if w.legMisses(sla, "dc2", "dc3", hold) || (sla.Kind == pcap.Consistency && w.legMisses(sla, "dc2", "dc1", hold)) {
			missed++
		}
	}
	return float64(missed) / reads
}

func (w *rig) tradeoff(sla pcap.SLA, targets ...float64) control.Tradeoff {
	w.t.Helper()
	tradeoff, ok := w.geo.Tradeoff(sla.Name, "dc2", targets)
	if !ok {
		w.t.Fatalf("no trade-off of %s", sla.Name)
	}
	return tradeoff
}

func TestAnOfferedHoldGivesItsTarget(t *testing.T) {
	t.Parallel()
	for _, sla := range []pcap.SLA{staleSLA(0.05, 10*ms), lateSLA(0.05, 43*ms)} {
		w := newRig(t, 1, sla)
		w.run(time.Minute)
		tradeoff := w.tradeoff(sla, 0.25, 0.05, 0.1)
		if len(tradeoff.Offers) != 3 {
			t.Fatalf("got %+v, want each target once", tradeoff.Offers)
		}
		for _, offer := range tradeoff.Offers {
			if truth := w.trueShare(sla, offer.Hold); !offer.Reachable || truth < offer.Target/2 || truth > 2*offer.Target {
				t.Errorf("%s: %+v gives %v", sla.Name, offer, truth)
			}
		}
		if tradeoff.Now.Hold != w.hold(sla, "dc2") {
			t.Errorf("%s: got the operating point %+v, want the hold of %v", sla.Name, tradeoff.Now, w.hold(sla, "dc2"))
		}
	}
}

func TestTheCurveFollowsTheStore(t *testing.T) {
	t.Parallel()
	stale := with(staleSLA(0.05, 10*ms), func(sla *pcap.SLA) { sla.Deadline = 50 * ms })
	late := lateSLA(0.05, stale.Deadline)
	w := newRig(t, 1, stale)
	w.run(time.Minute)
	curve := w.tradeoff(stale).Curve
	for i := 0; i < len(curve); i += 10 {
		at := curve[i]
		// Probes aim where the SLA cuts the curve, so its middle is known less well.
		near := func(sla pcap.SLA, share float64) bool {
			a, b := w.trueShare(sla, at.Hold-ms), w.trueShare(sla, at.Hold+ms)
			return share > math.Min(a, b)-0.1 && share < math.Max(a, b)+0.1
		}
		if !near(stale, at.Stale) || !near(late, at.Late) {
			t.Errorf("got %+v, want about %v stale and %v late", at, w.trueShare(stale, at.Hold), w.trueShare(late, at.Hold))
		}
	}
	if first, last := curve[0], curve[len(curve)-1]; first.Hold != 0 || last.Hold <= stale.Deadline {
		t.Errorf("got %+v to %+v, want from no hold to past the deadline", first, last)
	}
}

func TestATradeoffSaysWhatItCannotOffer(t *testing.T) {
	t.Parallel()
	sla := with(staleSLA(0.05, 10*ms), func(sla *pcap.SLA) { sla.MaxHold = 10 * ms })
	w := newRig(t, 1, sla)
	if _, ok := w.geo.Tradeoff(sla.Name, "dc2", nil); ok {
		t.Error("got a curve before any report")
	}
	w.run(20 * time.Second)
	if offer := w.tradeoff(sla).Offers[0]; offer.Reachable {
		t.Errorf("got %+v, though 20 ms cannot cover a link of 40", offer)
	}
	for _, unknown := range [][2]string{{"other", "dc2"}, {sla.Name, "dc9"}} {
		if _, ok := w.geo.Tradeoff(unknown[0], unknown[1], nil); ok {
			t.Errorf("got a curve for %q", unknown)
		}
	}

	w.down["dc3"] = true
	w.run(20 * time.Second)
	if got := w.tradeoff(sla).LeftOut; len(got) != 1 || got[0] != "dc3" {
		t.Errorf("got %q left out, want dc3", got)
	}
}

// No write from afar reaches dc2 in 20 ms: that is every read by the rule ALL, and two legs of three.
func TestNoCurveLiesUnderItsEnvelope(t *testing.T) {
	t.Parallel()
	stale := with(staleSLA(0.05, 0), func(sla *pcap.SLA) { sla.Deadline = 20 * ms })
	for want, sla := range map[float64]pcap.SLA{1: stale, 2.0 / 3: lateSLA(0.05, 20*ms)} {
		w := newRig(t, 1, sla)
		w.run(20 * time.Second)
		tradeoff := w.tradeoff(sla)
		if tradeoff.Envelope == nil || math.Abs(*tradeoff.Envelope-want) > 0.05 {
			t.Fatalf("%s: got %+v, want an envelope of %v", sla.Name, tradeoff, want)
		}
		if o := w.outcome(sla, "dc2"); math.Abs(*o.Envelope-want) > 0.05 || *o.Cost+o.Observed.Value < *o.Envelope-0.05 {
			t.Errorf("%s: status has %.3f and %.3f beside an envelope of %.3f, want %.3f", sla.Name, o.Observed.Value, *o.Cost, *o.Envelope, want)
		}
		for _, at := range tradeoff.Curve {
			if at.Stale+at.Late < *tradeoff.Envelope-0.01 {
				t.Fatalf("%s: %+v lies under %v", sla.Name, at, *tradeoff.Envelope)
			}
		}
	}
}
