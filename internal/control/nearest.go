package control

import (
	"math"
	"slices"
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
)

// nearest returns an SLA that could be met in place of an infeasible one, or nil.
func (l *loop) nearest() *pcap.SLA {
	nearest, r := l.sla, l.region
	switch {
	case l.byLegs() && r.cutsLegs():
		return l.without(r.unreachable)
	case l.sla.Kind == pcap.Latency:
		needed, ok := compose.Solve(curve(l.slower), l.promise().aim, 0, longestGap)
		if nearest.Deadline = withMargin(needed); !ok {
			return nil
		}
	case l.exposure != nil:
		return nil
	case r.measured.floor(longestGap) < l.promise().aim:
		nearest.FreshWithin = withMargin(r.measured.curve().Quantile(1-l.promise().aim)) - l.sla.MaxHold
		nearest.FreshWithin = max(nearest.FreshWithin, withMargin(l.sla.FreshWithin))
	default:
		// Some writes never arrive. A target of over three quarters would promise nothing.
		nearest.Target = math.Ceil(100*l.tuning.OverFloor*r.measured.stale(l.promise().longest).Upper) / 100
		if nearest.Target > 0.75 {
			return l.without(l.verdict.beyondReach)
		}
	}
	return &nearest
}

// without returns the SLA for the other datacenters.
func (l *loop) without(lost []*leg) *pcap.SLA {
	nearest := l.sla
	nearest.Datacenters = slices.DeleteFunc(names(l.region.legs), func(name string) bool { return slices.Contains(names(lost), name) })
	if !slices.Contains(nearest.Datacenters, l.origin) {
		return nil
	}
	return &nearest
}

// withMargin leaves room for the error of a thinly sampled tail, and rounds up to a millisecond.
func withMargin(d time.Duration) time.Duration {
	d = min(d, longestGap)
	return (d + d/20).Truncate(time.Millisecond) + time.Millisecond
}
