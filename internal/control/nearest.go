package control

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// laterFreshness returns the SLA with a fresh-within that its max-hold can serve.
func (l *loop) laterFreshness(ls legs) *pcap.SLA {
	v := l.view
	if v.staleAtMost(ls, longestGap).Value >= l.sla.Target {
		return nil
	}
	needed, ok := v.stale(ls).reach(l.sla.Target/2, l.sla.MaxHold, longestGap)
	if !ok {
		return nil
	}
	nearest := l.sla
	nearest.FreshWithin = withMargin(l.sla.FreshWithin+needed) - l.sla.MaxHold
	return &nearest
}

// laterDeadline returns the SLA with a deadline that unheld reads keep.
func (l *loop) laterDeadline() *pcap.SLA {
	needed, ok := l.view.slower(l.solved).reach(l.sla.Target/2, l.sla.Deadline, longestGap)
	if !ok {
		return nil
	}
	nearest := l.sla
	nearest.Deadline = withMargin(needed)
	return &nearest
}

// without returns the SLA for the other datacenters.
func (l *loop) without(lost legs) *pcap.SLA {
	nearest := l.sla
	nearest.Datacenters = nil
	for _, leg := range l.view.legs {
		if !slices.Contains(lost, leg) {
			nearest.Datacenters = append(nearest.Datacenters, leg.datacenter)
		}
	}
	if !slices.Contains(nearest.Datacenters, l.view.origin) {
		return nil
	}
	return &nearest
}

// withMargin leaves room for the error of a thinly sampled tail, and rounds up to a millisecond.
func withMargin(d time.Duration) time.Duration {
	return (d + d/20).Truncate(time.Millisecond) + time.Millisecond
}
