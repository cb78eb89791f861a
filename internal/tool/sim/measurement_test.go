package sim

import (
	"math"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

func (w *rig) paths() map[pair]control.Path {
	paths := map[pair]control.Path{}
	for _, p := range w.geo.Measure(w.instant(), w.datacenters).Paths {
		paths[pair{p.From, p.To}] = p
	}
	return paths
}

func TestMeasurementsNeedNoSLA(t *testing.T) {
	t.Parallel()
	w := newRig(t, 1)
	w.hidden[pair{"dc1", "dc2"}] = 20 * ms
	w.run(20 * time.Second)

	// The median of an exponential jitter is ln 2 of its mean.
	jitter := time.Duration(math.Ln2 * float64(w.jitter))
	paths := w.paths()
	for _, from := range w.datacenters {
		for _, to := range w.datacenters {
			p, link := paths[pair{from, to}], w.links[pair{from, to}]+jitter
			if from == to {
				link = 0
			} else if got := p.Link.Quantile(0.5); (got - link).Abs() > ms/2 {
				t.Errorf("%s to %s: a link of %v, want %v", from, to, got, link)
			}
			lag := link + w.hidden[pair{from, to}]
			if got := p.Lag.Quantile(0.5); p.Condition != control.Measured || (got-lag).Abs() > ms || p.Lag.Samples < 2500 {
				t.Errorf("%s to %s: %s, a lag of %v in %v samples; want %v in about 3000", from, to, p.Condition, got, p.Lag.Samples, lag)
			}
		}
	}
	own := w.loops["dc2"].Measure(w.instant())
	if len(own.Paths) != 3 || len(own.Latencies) != 1 || own.Paths[0].From != "dc1" || own.Paths[0].To != "dc2" {
		t.Fatalf("an agent has %d paths and %d latencies, want only its own", len(own.Paths), len(own.Latencies))
	}
	if got := own.Latencies[0].Quantile(0.5); (got - 847*time.Microsecond).Abs() > ms/10 {
		t.Errorf("a median latency of %v, want 0.5 ms × (1 + ln 2)", got)
	}
}

func TestOldMeasurementsAreNotShown(t *testing.T) {
	t.Parallel()
	for condition, fault := range map[control.Condition]func(*rig){
		control.Unreachable: func(w *rig) { w.cut["dc2"] = true },
		control.Silent:      func(w *rig) { w.down["dc2"] = true },
	} {
		w := newRig(t, 1)
		w.run(3 * time.Second)
		fault(w)
		w.run(5 * time.Second)
		paths := w.paths()
		if p := paths[pair{"dc2", "dc1"}]; p.Condition != condition || p.Lag.Samples+p.Link.Samples > 0 {
			t.Errorf("got %s with %v and %v samples, want %s with none", p.Condition, p.Lag.Samples, p.Link.Samples, condition)
		}
		if p := paths[pair{"dc3", "dc1"}]; p.Condition != control.Measured {
			t.Errorf("a sound path is %s", p.Condition)
		}
	}
}

func TestTheTermsAddUpToASteadyHold(t *testing.T) {
	t.Parallel()
	sla := pcap.DefaultSLA()
	sla.Name, sla.Kind, sla.Target, sla.FreshWithin, sla.Deadline = "carts", pcap.Consistency, 0.05, 10*ms, 100*ms
	w := newRig(t, 1, sla)
	w.run(30 * time.Second)
	for _, o := range w.geo.Summaries() {
		if sum := o.Terms.FeedForward + o.Terms.P + o.Terms.I + o.Terms.D; (sum-o.Hold).Abs() > ms || o.Legs != nil {
			t.Errorf("%s: the terms %+v with %d legs, for a hold of %v", o.Datacenter, *o.Terms, len(o.Legs), o.Hold)
		}
	}
}
