package plan_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/tool/plan"
	"github.com/geopcap/geopcap/pcap"
)

// evenly has a hundred values, from first in steps.
func evenly(first, step time.Duration) control.Sampled {
	var points []pcap.Point
	for i := range time.Duration(100) {
		points = append(points, pcap.Point{Value: first + i*step, Weight: 10})
	}
	return control.Sampled{Distribution: pcap.NewDistribution(points...), Samples: 1000}
}

// slowStore has links of 10 ms, lags of 11 to 110 ms across them, and reads of 1 to 100 ms.
func slowStore() control.Measurements {
	var m control.Measurements
	for _, to := range []string{"a", "b"} {
		m.Latencies = append(m.Latencies, control.Latency{Datacenter: to, Sampled: evenly(ms, ms)})
		for _, from := range []string{"a", "b"} {
			path := control.Path{From: from, To: to, Condition: control.Measured, Lag: evenly(0, 0)}
			if from != to {
				path.Lag, path.Link = evenly(11*ms, ms), evenly(10*ms, 0)
			}
			m.Paths = append(m.Paths, path)
		}
	}
	return m
}

func measuredPlan(t *testing.T, m control.Measurements, sla pcap.SLA) (plan.Plan, []string) {
	t.Helper()
	network, err := plan.Measured(m, sla)
	if err != nil {
		t.Fatal(err)
	}
	return plan.New(network, sla, 0.95), network.Warnings
}

func TestAMeasuredPlanFollowsTheLagAndNotTheLink(t *testing.T) {
	for _, c := range []struct {
		sla         pcap.SLA
		hold        time.Duration
		stale, late float64
	}{
		// The loop aims at 2.75%: two lags are above 108 ms. Its margin is 8% of the 49 ms from their median. 52 reads take over 150 − 102 ms.
		{slaOf(pcap.Consistency, 0.055, 10*ms, 150*ms), 102 * ms, 0, 0.52},
		// Ten reads take over 90 ms, which leaves 60. At 58, the mean of the two legs is a point staler.
		{slaOf(pcap.Latency, 0.105, 10*ms, 150*ms), 58 * ms, 0.42, 0.08},
	} {
		p, warnings := measuredPlan(t, slowStore(), c.sla)
		d := p.Datacenters[0]
		if (d.Hold-c.hold).Abs() > ms || math.Abs(d.Held.Stale-c.stale) > 0.011 || math.Abs(d.Held.Late-c.late) > 0.011 || len(warnings) > 0 {
			t.Errorf("%+v: got %v with %+v and %q", c, d.Hold, d.Held, warnings)
		}
		if strings.Contains(strings.Join(p.Summary(), ""), "lower bound") {
			t.Errorf("got %q, want measurements not to be called a bound", p.Summary())
		}
	}
}

func TestWhatIsNotMeasuredIsSaid(t *testing.T) {
	sla := slaOf(pcap.Consistency, 0.001, 0, time.Second)
	_, warnings := measuredPlan(t, slowStore(), sla)
	wantText(t, warnings, "too few samples to judge 0.1%")

	m := slowStore()
	m.Paths[1] = control.Path{From: "b", To: "a", Condition: control.Unreachable}
	p, warnings := measuredPlan(t, m, sla)
	wantText(t, warnings, "writes do not get from b to a")
	if a := p.Datacenters[0]; a.Advice != plan.Infeasible || a.Hold != 0 || a.Envelope != 1 || a.Quorum.Latency != pcap.Never {
		t.Errorf("got %+v, want no hold and no quorum behind a cut link", a)
	}
	var out strings.Builder
	if err := p.WriteJSON(&out, nil); err != nil {
		t.Fatal(err)
	}
	wantText(t, out.String(), `"latency_ms": null`)

	m.Paths[1].Condition = control.Silent
	_, err := plan.Measured(m, sla)
	wantText(t, err, "nothing is measured yet for b to a")
	_, err = plan.Measured(control.Measurements{}, sla)
	wantText(t, err, "no datacenter has joined")
}
