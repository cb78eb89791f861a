package control

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
)

// placement is where the loop of an SLA that holds writes wants its read hold. The write holds are
// driven to cover what the read holds leave, so the SLA is kept wherever the wait is placed.
type placement struct {
	reads time.Duration
	// at is when the placement was last considered.
	at time.Time
}

// place shares each leg's need between the writer and the reader. With holds on reads there is nothing to share.
func (c *core) place(e *estimator) {
	for _, l := range c.all {
		if l.sla.HoldOn == pcap.OnCheapest && !c.alone && e.now.Sub(l.placed.at) >= c.tuning.PlaceEvery {
			c.placeCheapest(e, l)
		}
	}
	for _, l := range c.all {
		if l.sla.HoldsWrites() && l.region.blind == "" {
			l.need = c.writerNeed(e, l)
			l.moveReadHold(c)
		}
	}
}

// legNeed is need(i, o). The remote legs share the target evenly, so that they keep it when joined.
func (l *loop) legNeed(leg *leg) need {
	return leg.alone.need(l.promise().part(1 / float64(max(len(l.region.legs)-1, 1))))
}

// writerNeed is the most that any leg from the loop's datacenter lacks. A read hold
// counts only as far as it is both in force and meant to stay.
func (c *core) writerNeed(e *estimator, l *loop) need {
	n := noNeed()
	for _, inbound := range l.region.legs {
		reader := inbound.datacenter
		switch leg := e.leg(shape{origin: reader, reads: pcap.Local, metric: l.sla.Metric, horizon: c.horizon(l)}, l.origin); {
		case leg.condition == Measured:
			needed, reads := l.legNeed(leg), c.sites[reader].sides[l.sla.Name].ReadHold
			if other := c.loops[reader][l.sla.Name]; other != nil {
				needed, reads = other.seekingProof(needed), min(reads, other.placed.reads)
			}
			n = n.and(needed.less(reads))
		case leg.condition == Silent && inbound.condition != Unreachable:
			n = n.incomplete()
		}
	}
	return n
}

// moveReadHold raises the read hold at once, but lowers it only when every writer's hold in force makes up for that.
func (l *loop) moveReadHold(c *core) {
	lacks := func(leg *leg) bool {
		return leg.condition == Silent || leg.condition == Measured &&
			min(l.legNeed(leg).least, l.gap(l.sla.MaxHold)) > l.gap(l.placed.reads)+c.sites[leg.datacenter].writeHold(l.sla.Name)
	}
	if l.placed.reads >= l.read.hold || !slices.ContainsFunc(l.region.legs, lacks) {
		l.read.hold = l.placed.reads
	}
}

func (s *site) writeHold(sla string) time.Duration {
	if s == nil {
		return 0
	}
	return s.sides[sla].WriteHold
}

// placeCheapest moves the read holds of all of an SLA's loops, if every leg is known and that saves enough.
func (c *core) placeCheapest(e *estimator, first *loop) {
	var (
		loops         []*loop
		reads, writes []float64
		needs         = make([][]time.Duration, len(first.region.legs))
	)
	for _, leg := range first.region.legs {
		l := c.loops[leg.datacenter][first.sla.Name]
		if l == nil || l.region.blind != "" || len(l.region.measured.legs) != len(needs) {
			return
		}
		sides := c.sites[l.origin].sides[l.sla.Name]
		loops, reads, writes = append(loops, l), append(reads, sides.ReadRate), append(writes, sides.WriteRate)
		for writer, leg := range l.region.legs {
			n := l.legNeed(leg)
			needs[writer] = append(needs[writer], min(max(n.want-l.sla.FreshWithin, 0), l.sla.MaxHold))
		}
	}
	now, best := make([]time.Duration, len(loops)), Cheapest(needs, writes, reads)
	for i, l := range loops {
		if l.sla.Deadline > 0 {
			taken, _ := compose.Solve(curve(l.slower), l.promise().aim, 0, l.sla.Deadline)
			best[i] = min(best[i], l.sla.Deadline-taken)
		}
		now[i], l.placed.at = l.placed.reads, e.now
	}
	if totalWait(needs, writes, reads, best) < (1-c.tuning.PlaceSaving)*totalWait(needs, writes, reads, now) {
		for i, l := range loops {
			l.placed.reads = best[i]
		}
	}
}

// totalWait is the seconds of waiting in each second, where writers cover what these read holds leave.
func totalWait(needs [][]time.Duration, writes, reads []float64, readHolds []time.Duration) (sum float64) {
	for i, legs := range needs {
		var writeHold time.Duration
		for o, need := range legs {
			writeHold = max(writeHold, need-readHolds[o])
		}
		sum += writes[i]*writeHold.Seconds() + reads[i]*readHolds[i].Seconds()
	}
	return sum
}
