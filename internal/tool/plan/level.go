package plan

import (
	"cmp"
	"slices"
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
)

// Level is what a consistency level gives without a hold. Its Latency and Late are
// those of a read that races no write.
type Level struct {
	Outcome
	// Racing is for a read that races a write from the least favourable datacenter.
	// Where only some replicas have that write, their digests differ, and Cassandra
	// goes to them a second time.
	Racing struct {
		Latency time.Duration
		Late    float64
	}
}

// level models a read that waits for the nearest few datacenters, and returns the newest value.
func (n Network) level(origin, datacenters int, sla pcap.SLA) Level {
	replicas := n.nearest(origin)[:datacenters]
	var answers, lags []pcap.Curve
	for _, replica := range replicas {
		answers = append(answers, n.readTime(origin, replica))
	}
	var disagree float64
	for _, writer := range n.legs(origin, sla.Rule) {
		var seen []pcap.Curve
		for _, replica := range replicas {
			seen = append(seen, n.lagSeen(writer, replica, origin))
		}
		newest, oldest := compose.Curves(pcap.Quickest, seen...), compose.Curves(pcap.All, seen...)
		lags, disagree = append(lags, newest), max(disagree, oldest.Tail(sla.FreshWithin)-newest.Tail(sla.FreshWithin))
	}
	once := compose.Curves(pcap.All, answers...)
	racing := repeated{once, disagree}
	level := Level{Outcome: heldReads{sla: sla, lags: lags, latency: once}.at(0)}
	level.Racing.Latency, level.Racing.Late = median(racing), racing.Tail(sla.Deadline)
	return level
}

// nearest returns every datacenter by its round trip, the origin first.
func (n Network) nearest(origin int) []int {
	others := slices.Delete(n.legs(origin, pcap.All), origin, origin+1)
	roundTrip := func(to int) time.Duration { return n.trip(origin, to) + n.trip(to, origin) }
	slices.SortStableFunc(others, func(a, b int) int { return cmp.Compare(roundTrip(a), roundTrip(b)) })
	return slices.Insert(others, 0, origin)
}

// repeated is the latency of reads of which a share takes twice as long.
type repeated struct {
	once  pcap.Curve
	share float64
}

func (r repeated) Tail(t time.Duration) float64 {
	return r.once.Tail(t) + r.share*(r.once.Tail(t/2)-r.once.Tail(t))
}
