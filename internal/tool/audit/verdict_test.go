package audit

import (
	"cmp"
	"math"
	"testing"

	"github.com/geopcap/geopcap/pcap"
)

// The fractions are worked out by the rules in docs/control.md, against a target of 10%.
func TestVerdictsFollowTheSLAsOwnFraction(t *testing.T) {
	const unread = -1
	quickest := pcap.SLA{Rule: pcap.Quickest}
	for name, c := range map[string]struct {
		sla            pcap.SLA
		workload       string
		own, near, far int // percent stale
		fraction       float64
		want           Verdict
	}{
		"every leg far within":          {pcap.SLA{}, Race, 0, 1, 2, 0.0298, Kept},
		"legs within, but not together": {pcap.SLA{}, Race, 0, 8, 8, 0.1536, Broken},
		"on the target":                 {pcap.SLA{}, Race, 0, 0, 10, 0.1, Undecided},
		"a leg without samples":         {pcap.SLA{}, Race, 0, 0, unread, 0, Unmeasured},
		"quickest":                      {quickest, Race, 0, 2, 100, 0.02, Kept},
		"quickest, with no leg within":  {quickest, Race, 0, 20, 20, 0.04, Kept},
		"quickest, but for its own":     {quickest, Race, 0, 50, 50, 0.25, Broken},
		"a mixed workload, as a whole":  {pcap.SLA{}, "a", 0, 3, 15, 0.06, Kept},
		"a mixed workload, quickest":    {quickest, "a", 0, 2, 100, 0.02, Kept},
		"a leg outside the SLA":         {pcap.SLA{Datacenters: []string{"own", "near"}}, Race, 0, 1, 100, 0.01, Kept},
		"no reader in the SLA":          {pcap.SLA{Datacenters: []string{"far"}}, Race, 0, 0, 0, 0, Unmeasured},
		"forwarded":                     {pcap.SLA{Reads: pcap.Forwarded}, Race, 1, 100, 100, 0.01, Kept},
		"latency, with 5% late":         {pcap.SLA{Kind: pcap.Latency}, Race, 100, 100, 100, 0.05, Kept},
	} {
		c.sla.Target, c.sla.Kind = 0.1, cmp.Or(c.sla.Kind, pcap.Consistency)
		var pairs []Pair
		for writer, percent := range map[string]int{"own": c.own, "near": c.near, "far": c.far} {
			pair := Pair{Writer: writer, Reader: "own", Late: pool(evenly(5, 100))}
			if percent != unread {
				pair.Stale = pool(evenly(percent, 100))
			}
			pairs = append(pairs, pair)
		}
		origins, got := decide(pairs, Plan{Workload: c.workload, SLA: c.sla})
		if got != c.want || got != Unmeasured && math.Abs(*origins[0].Observed.Value-c.fraction) > 1e-9 {
			t.Errorf("%s: got %s and %v, want %s and %v", name, got, origins, c.want, c.fraction)
		}
	}
}
