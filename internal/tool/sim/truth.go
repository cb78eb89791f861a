package sim

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// Truth is a large number of simulated reads under one set of conditions, which
// can be judged at any hold. Pauses count by their share of the time.
type Truth struct {
	sla pcap.SLA
	// Both are sorted.
	needed, latency []time.Duration
	// legs has needed for each writer alone, where writes are held.
	legs [][]time.Duration
}

// newTruth draws from a stream of its own, so that all seeds are judged alike.
func newTruth(s *Scenario, c *Conditions, level pcap.Level, reads int) *Truth {
	n := network{Conditions: c, scenario: s, level: level, random: rand.New(rand.NewPCG(0, 0))}
	if c.Workload.Rate > 0 {
		return workloadTruth(n, reads)
	}
	period := c.period()
	t := &Truth{sla: s.SLA, needed: make([]time.Duration, reads), latency: make([]time.Duration, reads)}
	for i := range reads {
		o := n.applicationRead(period / time.Duration(reads) * time.Duration(i))
		t.needed[i], t.latency[i] = o.needed, o.latency
	}
	for from := 0; s.SLA.HoldsWrites() && from < len(s.Datacenters); from++ {
		needed := make([]time.Duration, reads)
		for i := range needed {
			key := c.Store.anyServer(n.random)
			r := c.Store.read(n.random, key)
			needed[i] = n.holdNeeded(period/time.Duration(reads)*time.Duration(i), from, origin, key, &r, 0)
		}
		slices.Sort(needed)
		t.legs = append(t.legs, needed)
	}
	slices.Sort(t.needed)
	slices.Sort(t.latency)
	return t
}

// truthReads is enough for 400 misses, which give the share to a twentieth of itself.
func truthReads(sla pcap.SLA) int { return int(min(max(400/sla.Target, 100_000), 1_000_000)) }

func shareAbove(sorted []time.Duration, t time.Duration) float64 {
	within := sort.Search(len(sorted), func(i int) bool { return sorted[i] > t })
	return float64(len(sorted)-within) / float64(len(sorted))
}

// exceededBy returns the least time that at most the share exceeds.
func exceededBy(sorted []time.Duration, share float64) time.Duration {
	return sorted[max(len(sorted)-1-int(math.Floor(share*float64(len(sorted)))), 0)]
}

// At returns the shares of reads that are stale and late.
func (t *Truth) At(hold time.Duration, split control.Split) (stale, late float64) {
	mixed := func(share func(hold time.Duration) float64) float64 {
		return split.Share*share(split.Short) + (1-split.Share)*share(hold)
	}
	return mixed(func(h time.Duration) float64 { return shareAbove(t.needed, h) }),
		mixed(func(h time.Duration) float64 { return shareAbove(t.latency, cmp.Or(t.sla.Deadline, pcap.Never)-h) })
}

// withWriteHolds returns the share of reads that miss a write from some datacenter.
func (t *Truth) withWriteHolds(readHold time.Duration, writeHolds []time.Duration) float64 {
	fresh := 1.0
	for from, needed := range t.legs {
		fresh *= 1 - shareAbove(needed, readHold+writeHolds[from])
	}
	return 1 - fresh
}

// Envelope is the least that stale and late can add up to: the share of reads
// that a hold of the whole deadline would leave stale.
func (t *Truth) Envelope() float64 { return shareAbove(t.needed, cmp.Or(t.sla.Deadline, pcap.Never-1)) }

// BestHold returns the constant hold at which the given share of reads misses the
// SLA's own bound, or the allowed hold that comes nearest. Where too many writes
// never arrive, no hold helps, and it is zero.
func (t *Truth) BestHold(share float64) time.Duration {
	hold := exceededBy(t.needed, share)
	if t.sla.Kind == pcap.Latency {
		hold = t.sla.Deadline - exceededBy(t.latency, share)
	}
	if hold == pcap.Never {
		return 0
	}
	return min(max(hold, 0), t.sla.MaxHold)
}
