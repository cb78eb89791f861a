package plan

import (
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
)

// Way is one way to have a read anywhere see a write that has returned.
type Way string

// The ways. The first two need GeoPCAP.
const (
	HeldWrites Way = "held-writes"
	HeldReads  Way = "held-reads"
	// EachQuorum writes at EACH_QUORUM, and reads at LOCAL_QUORUM.
	EachQuorum Way = "each-quorum"
	// BothQuorum writes and reads at QUORUM.
	BothQuorum Way = "quorum"
)

// Choice is what a way costs the requests of one datacenter.
type Choice struct {
	Way Way
	// Write and Read are medians, or [pcap.Never]. Mean weighs them by the share of reads.
	Write, Read, Mean time.Duration
	Late              float64
	// Keeps says that it keeps stale reads within the SLA's share.
	Keeps bool
}

// worthAProxy is the least that a proxy should save each request that it holds.
const worthAProxy = 2 * time.Millisecond

// hasChoices reports whether the SLA could be kept by holding writes, if it counted from their replies.
func hasChoices(sla pcap.SLA) bool {
	return sla.Kind == pcap.Consistency && sla.Reads == pcap.Local && sla.Rule == pcap.All
}

// heldWrites models the writes of one datacenter at any hold. Each writer gets an equal
// part of the SLA's share, since a read meets the writes of them all.
func (n Network) heldWrites(writer int, sla pcap.SLA) heldReads {
	sla.Target /= float64(len(n.names))
	w := heldReads{sla: sla, latency: n.latency[writer], measured: n.Measured}
	for reader := range n.names {
		w.lags = append(w.lags, n.paths[writer][reader].lag)
	}
	return w
}

// choices takes a local write to be as quick as a local read, and a quorum read to race no write.
func (d Datacenter) choices(readShare float64) []Choice {
	choose := func(way Way, write time.Duration, read Outcome, keeps bool) Choice {
		c := Choice{Way: way, Write: write, Read: read.Latency, Mean: pcap.Never, Late: read.Late}
		if max(c.Write, c.Read) != pcap.Never {
			c.Mean, c.Keeps = c.Write+time.Duration(readShare*float64(c.Read-c.Write)), keeps
		}
		return c
	}
	local := d.LocalOne.Outcome
	return []Choice{
		choose(HeldWrites, median(later{d.reads.latency, d.WriteHold}), local, d.writesFeasible),
		choose(HeldReads, local.Latency, d.Held, d.readsFeasible),
		choose(EachQuorum, d.All.Latency, local, true),
		choose(BothQuorum, d.Quorum.Latency, d.Quorum.Outcome, true),
	}
}

// overall is a way's cost over all datacenters, which take equal shares of the traffic.
type overall struct {
	way    Way
	mean   time.Duration
	usable bool
}

func (p Plan) overall(way Way) overall {
	o := overall{way: way, usable: true}
	for _, d := range p.Datacenters {
		c := d.choice(way)
		o.mean += min(c.Mean, longest) / time.Duration(len(p.Datacenters))
		o.usable = o.usable && c.Keeps && c.Late <= most
	}
	return o
}

func (d Datacenter) choice(way Way) Choice {
	for _, c := range d.Choices {
		if c.Way == way {
			return c
		}
	}
	return Choice{}
}

func (p Plan) better(a, b Way) overall {
	first, second := p.overall(a), p.overall(b)
	if second.usable && (!first.usable || second.mean < first.mean) {
		return second
	}
	return first
}

// recommend picks one way for all datacenters, since each relies on the others doing the
// same. It is the one that waits least, of those that keep the SLA with most reads on time.
func (p Plan) recommend() Way {
	held, stock := p.better(HeldWrites, HeldReads), p.better(EachQuorum, BothQuorum)
	heldShare := p.ReadShare
	if held.way == HeldWrites {
		heldShare = 1 - p.ReadShare
	}
	switch {
	case held.usable && (!stock.usable || float64(stock.mean-held.mean) > heldShare*float64(worthAProxy)):
		return held.way
	case stock.usable:
		return stock.way
	}
	return ""
}

// place gives an SLA that holds writes its holds. For cheapest it takes the better side
// alone, which the loop can only improve on.
func (p Plan) place() {
	onWrites := p.SLA.HoldOn == pcap.OnWrites || p.better(HeldWrites, HeldReads).way == HeldWrites
	for i := range p.Datacenters {
		d := &p.Datacenters[i]
		if !onWrites {
			d.WriteHold = 0
			continue
		}
		d.Hold, d.Held, d.Feasible, d.Needed = 0, d.LocalOne.Outcome, d.writesFeasible, d.writesNeed
		var lags []pcap.Curve
		for writer, lag := range d.reads.lags {
			lags = append(lags, later{lag, -p.Datacenters[writer].WriteHold})
		}
		d.Held.Stale, d.Held.MeanStale = compose.Curves(pcap.All, lags...).Tail(p.SLA.FreshWithin), mean(lags).Tail(p.SLA.FreshWithin)
		if d.Advice = HoldWrites; !d.Feasible {
			d.Advice = Infeasible
		} else if d.WriteHold == 0 {
			d.Advice = NoHold
		}
	}
}
