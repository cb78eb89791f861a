package knobs

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// leastRate is where the rate starts, and below which it stops.
	leastRate = 0.01
	// recentTicks is how far back the canaries' share looks: two visits to each. The rate
	// also stays that long at each step down, for the rows that are read less often.
	recentTicks = 10
	// negligible is the share that an SLA on late reads, which has no bound on stale ones, puts up with.
	negligible = 0.01
)

// repairRate moves one SLA's rate, by the paper's multiplicative law: it doubles in each
// tick in which too many canary reads were stale. Down it goes by halves, and slowly.
type repairRate struct {
	rate   float64
	recent [recentTicks]struct{ reads, stale float64 }
	ticks  int
	// calm counts the ticks in a row with few stale reads.
	calm int
}

func (r *repairRate) observe(sla *pcap.SLA, sightings []Sighting) {
	tally := &r.recent[r.ticks%recentTicks]
	for _, s := range sightings {
		tally.reads++
		if s.Age > sla.FreshWithin+sla.MaxHold && slices.ContainsFunc(s.Missed, sla.AppliesIn) {
			tally.stale++
		}
	}
}

// tick adds its part to the status. Own is the outcome of the hold's loop.
func (r *repairRate) tick(sla *pcap.SLA, own control.Outcome, status *Status) {
	stale := r.closeTick()
	bound := sla.Target
	if sla.Kind == pcap.Latency {
		bound = negligible
	}
	switch {
	case stale.Samples == 0:
		// Missing data is not good news.
	case stale.Value > bound/2:
		r.rate, r.calm = min(max(2*r.rate, leastRate), sla.MaxRepair), 0
	default:
		if r.calm++; r.calm%recentTicks == 0 {
			r.rate /= 2
		}
		if r.rate < min(leastRate, sla.MaxRepair) {
			r.rate = 0
		}
	}
	status.Repair, status.OldStale = r.rate, stale

	verdict := *cmp.Or(status.Verdict, &own)
	if sla.Kind == pcap.Consistency && sla.Rule == pcap.All && stale.Lower > sla.Target && verdict.State != control.Infeasible {
		verdict.State = control.Violated
		verdict.Cause = fmt.Sprintf("a replica has missed writes, so %.3g%% of reads of older rows are stale at any hold; "+
			"reads repair only the rows that they ask for, and 'nodetool repair' mends all", 100*stale.Value)
		status.Verdict = &verdict
	}
}

// closeTick returns the share of recent canary reads that were stale.
func (r *repairRate) closeTick() (e control.Estimate) {
	for _, tally := range r.recent {
		e.Value, e.Samples = e.Value+tally.stale, e.Samples+tally.reads
	}
	e.Value /= max(e.Samples, 1)
	e.Lower, e.Upper = e.Interval()
	r.ticks++
	clear(r.recent[r.ticks%recentTicks:][:1])
	return e
}
