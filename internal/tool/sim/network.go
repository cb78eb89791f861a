package sim

import (
	"math/rand/v2"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// network draws operations and messages under one set of conditions.
type network struct {
	*Conditions
	scenario *Scenario
	random   *rand.Rand
	// pauseShift keeps pauses from falling in step with reports.
	pauseShift time.Duration
	// level is that of the application's reads.
	level pcap.Level
	// writeHolds are by datacenter, or nil.
	writeHolds []time.Duration
}

// add is a sum in which what never happens stays so.
func add(a, b time.Duration) time.Duration {
	if a == pcap.Never || b == pcap.Never {
		return pcap.Never
	}
	return a + b
}

func (n *network) paperModel() bool { return n.scenario.PaperTrip > 0 }

// store returns the cluster of a datacenter. The paper's origin has none, so it
// gets one that is never stale and never slow.
func (n *network) store(datacenter int) *Store {
	if n.paperModel() && datacenter == origin {
		return &Store{Replicas: 1}
	}
	return &n.Store
}

func (n *network) cut(from, to int) bool { return n.Links[from][to].Loss >= 1 }

func (n *network) cross(link Link) time.Duration {
	if link.Loss > 0 && n.random.Float64() < link.Loss {
		return pcap.Never
	}
	return link.Delay.draw(n.random)
}

// send returns the delay of one message between datacenters.
func (n *network) send(from, to int) time.Duration {
	if from == to || (n.paperModel() && to == origin) {
		return 0
	}
	return n.cross(n.Links[from][to])
}

// replicate draws a write that starts at t in one datacenter, as another's replicas apply it.
func (n *network) replicate(t time.Duration, from, to, key int) (w write, lost bool) {
	trip := n.send(from, to)
	store := n.store(to)
	w = store.write(n.random, key)
	if dropped := n.Links[from][to].Dropped; trip == pcap.Never || dropped > 0 && n.random.Float64() < dropped {
		return w, true
	}
	// A writer that stalls sends and acknowledges late.
	stalled := n.store(from).writerStall(n.pauseShift + t)
	w.latency += stalled
	trip += n.Links[from][to].Replication.draw(n.random) + n.Links[from][to].traced(t) + stalled
	for i := range store.up() {
		w.applied[i] += trip
		w.applied[i] += store.stall(n.pauseShift + t + w.applied[i])
	}
	return w, false
}

// outcome is one read of the application, in the worst case for its SLA: it
// starts exactly fresh-within after a write.
type outcome struct {
	// needed is the shortest hold that makes it fresh, and latency its time without a hold.
	needed, latency time.Duration
}

// applicationRead draws such a read in the origin, and joins its legs by the SLA's rule.
func (n *network) applicationRead(t time.Duration) outcome {
	if n.level != pcap.OwnLevel {
		return n.raisedApplicationRead(t)
	}
	sla, count := &n.scenario.SLA, len(n.Links)
	key := n.Store.anyServer(n.random)
	var local read
	if sla.Reads == pcap.Local {
		local = n.Store.read(n.random, key)
	}
	first := origin
	if sla.Rule == pcap.Quickest && count > 1 {
		first++
	}
	var joined outcome
	for other := first; other < count; other++ {
		var leg outcome
		if sla.Reads == pcap.Local {
			leg = outcome{n.holdNeeded(t, other, origin, key, &local, 0), local.latency}
		} else {
			leg = n.forwardedLeg(t, other, key)
		}
		switch {
		case other == first:
			joined = leg
		case sla.Rule == pcap.Quickest:
			joined = outcome{min(joined.needed, leg.needed), min(joined.latency, leg.latency)}
		default:
			joined = outcome{max(joined.needed, leg.needed), max(joined.latency, leg.latency)}
		}
	}
	return joined
}

func (n *network) forwardedLeg(t time.Duration, to, key int) outcome {
	r, trip := n.store(to).read(n.random, key), n.send(origin, to)
	latency := add(trip, add(r.latency, n.send(to, origin)))
	if n.paperModel() && to != origin {
		trip = n.scenario.PaperTrip
	}
	return outcome{n.holdNeeded(t, origin, to, key, &r, trip), latency}
}

func (n *network) holdNeeded(t time.Duration, from, to, key int, r *read, trip time.Duration) time.Duration {
	w, lost := n.replicate(t, from, to, key)
	if lost || trip == pcap.Never {
		return pcap.Never
	}
	needed := r.lag(&w) - trip - n.scenario.SLA.FreshWithin
	if n.scenario.SLA.Metric == pcap.Visibility {
		if from != to {
			// The writer's own replicas acknowledge it.
			w, _ = n.replicate(t, from, from, key)
		}
		needed -= w.latency
	}
	if n.writeHolds != nil {
		needed -= n.writeHolds[from]
	}
	return needed
}
