package control

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// laterFreshness returns the SLA with a fresh-within that its max-hold can serve.
func laterFreshness(v view) *pcap.SLA {
	if v.solved.floor(longestGap) >= v.sla.Target {
		return nil
	}
	needed, ok := v.reach(v.solved.stale, v.sla.Target/2, v.sla.MaxHold, longestGap)
	if !ok {
		return nil
	}
	nearest := *v.sla
	nearest.FreshWithin = withMargin(v.gap(needed)) - v.sla.MaxHold
	return &nearest
}

// looserTarget returns the SLA with a target above the share of writes that never arrive.
func looserTarget(v view) *pcap.SLA {
	const margin, useless = 1.5, 0.75
	nearest := *v.sla
	nearest.Target = float64(int(100*margin*v.solved.estimate(v.gap(v.sla.MaxHold)).Upper)+1) / 100
	if nearest.Target > useless {
		return nil
	}
	return &nearest
}

// laterDeadline returns the SLA with a deadline that unheld reads keep.
func laterDeadline(v view) *pcap.SLA {
	needed, ok := v.slowest(v.sla.Target/2, longestGap)
	if !ok {
		return nil
	}
	nearest := *v.sla
	nearest.Deadline = withMargin(needed)
	return &nearest
}

// without returns the SLA for the other datacenters.
func without(v view, lost legSet) *pcap.SLA {
	nearest := *v.sla
	if nearest.Datacenters = names(v.legsOf(^lost)); !slices.Contains(nearest.Datacenters, v.origin) {
		return nil
	}
	return &nearest
}

// withMargin leaves room for the error of a thinly sampled tail, and rounds up to a millisecond.
func withMargin(d time.Duration) time.Duration {
	return (d + d/20).Truncate(time.Millisecond) + time.Millisecond
}
