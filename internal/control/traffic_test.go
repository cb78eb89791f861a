package control_test

import (
	"strings"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// sampledSite has a lag of exactly 30 ms. A tenth of its reads come within that of a write, evenly
// spread, so a hold of h leaves (1 - h/30 ms)/10 of them stale.
type sampledSite struct {
	*control.Local
	now     time.Time
	traffic control.Traffic
}

func newSampledSite() *sampledSite {
	sla := pcap.DefaultSLA()
	sla.Name, sla.Kind, sla.Target, sla.Deadline, sla.Laxity, sla.Measure = "s", pcap.Consistency, 0.05, time.Second, new(0.0), pcap.Hybrid
	var gaps []pcap.Point
	for i := range time.Duration(100) {
		gaps = append(gaps, pcap.Point{Value: 300 * time.Microsecond * i, Weight: 1})
	}
	s := &sampledSite{Local: control.NewLocal("dc"), now: time.Unix(1e9, 0), traffic: control.Traffic{
		Latency: pcap.NewDistribution(pcap.Point{Value: time.Millisecond, Weight: 1000}), ReadCoverage: 1, WriteCoverage: 1,
		Weight: 1000, Squares: 1000, Legs: map[string]control.TrafficLeg{"dc": {Gaps: pcap.NewDistribution(gaps...)}},
	}}
	s.Configure([]pcap.SLA{sla}, nil, control.Orders{})
	return s
}

func (s *sampledSite) after(ticks int) control.Outcome {
	races := pcap.NewRaces(pcap.Race{Gap: 29900 * time.Microsecond, Missed: 20}, pcap.Race{Gap: 30 * time.Millisecond, Seen: 20})
	for range ticks {
		for range control.Tick / control.ReportInterval {
			s.now = s.now.Add(control.ReportInterval)
			s.Observe(s.now, control.Report{
				Datacenter: "dc", Latency: pcap.NewDistribution(pcap.Point{Value: time.Millisecond, Weight: 40}),
				Legs: map[string]control.LegReport{"dc": {Freshness: races}}, Traffic: map[string]control.Traffic{"s": s.traffic},
			})
		}
		s.Tick(s.now)
	}
	return s.Outcomes()[0]
}

func TestCoverageMovesTheHoldAndThenEndsTheTrust(t *testing.T) {
	t.Parallel()
	s := newSampledSite()
	for _, step := range []struct {
		what          string
		reads, writes float64
		problem       string
		ticks         int
		holdMs        float64
		fallback      string
	}{
		{"the start", 1, 1, "", 3, 30, "first samples"},
		{"all is covered", 1, 1, "", 25, 15, ""},
		{"0.1/0.85 of the reads race", 1, 0.85, "", 1, 17.25, ""},
		{"2% always race, and the others may be 3%/0.98 stale", 0.98, 1, "", 1, 20.8, ""},
		{"a hiccup", 1, 1, "no news", 1, 30, "no news"},
		{"the past still holds, and the hold falls 0.4 of the way in a tick", 1, 1, "", 1, 24, ""},
		{"too little", 1, 0.7, "", 5, 30, "70% of writes"},
		{"not yet enough again", 1, 0.85, "", 10, 30, "85% of writes"},
		{"enough, but the past is gone", 1, 1, "", 2, 30, "first samples"},
		{"all is covered again", 1, 1, "", 25, 15, ""},
	} {
		s.traffic.ReadCoverage, s.traffic.WriteCoverage, s.traffic.Problem = step.reads, step.writes, step.problem
		o := s.after(step.ticks)
		if off := o.Hold.Seconds()*1000 - step.holdMs; off < -0.4 || off > 0.4 || o.Sampling.Coverage != step.reads*step.writes ||
			!strings.Contains(o.Sampling.Fallback, step.fallback) || (o.Sampling.Fallback == "") != (step.fallback == "") {
			t.Errorf("%s: got a hold of %v and %+v; want %v ms and the fallback %q", step.what, o.Hold, *o.Sampling, step.holdMs, step.fallback)
		}
	}
}
