package probing

import (
	"maps"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// nodeTallies count, for each local node, the reads that came well after a write's usual lag, and
// how many of those missed it. One late replica among many is lost in the average, but not here.
type nodeTallies map[string]*nodeTally

type nodeTally struct{ missed, count float64 }

func (t *nodeTallies) add(node string, race pcap.Race, medianLag time.Duration) {
	const mostNodes = 1024
	if race.Gap < medianLag+medianLag.Abs()/20+2*time.Millisecond {
		return
	}
	if (*t)[node] == nil {
		if len(*t) >= mostNodes {
			return
		}
		if *t == nil {
			*t = nodeTallies{}
		}
		(*t)[node] = &nodeTally{}
	}
	(*t)[node].missed += float64(race.Missed)
	(*t)[node].count++
}

// age lets one report's time pass. The tallies fade over about two minutes.
func (t nodeTallies) age() {
	const kept = 1 - float64(control.ReportInterval)/float64(2*time.Minute)
	maps.DeleteFunc(t, func(_ string, n *nodeTally) bool {
		n.missed, n.count = n.missed*kept, n.count*kept
		return n.count < 0.5
	})
}

// LateNodes names the nodes whose reads clearly miss writes that the other nodes' reads see.
func (p *Prober) LateNodes() (late []string) {
	// One pause of a node is a few misses, and a node that misses one read in twenty is worth a look.
	const leastMisses, leastShare, timesTheOthers = 10, 0.05, 3
	var all nodeTally
	for _, n := range p.nodes {
		all.missed, all.count = all.missed+n.missed, all.count+n.count
	}
	for node, n := range p.nodes {
		least, _ := pcap.Fraction{Value: n.missed / n.count, Samples: n.count}.Interval()
		_, others := pcap.Fraction{Value: (all.missed - n.missed) / max(all.count-n.count, 1), Samples: all.count - n.count}.Interval()
		if n.missed >= leastMisses && least > max(leastShare, timesTheOthers*others) {
			late = append(late, node)
		}
	}
	slices.Sort(late)
	return late
}
