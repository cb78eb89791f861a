package control

import (
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
)

// Split lets a share of an SLA's reads off with a shorter hold.
type Split struct {
	Short time.Duration
	// Share of the reads wait only Short; the others wait the SLA's hold.
	Share float64
}

// Splits are keyed by the name of the SLA. One with a single hold is left out.
type Splits map[string]Split

// mix averages a figure over the reads of both holds.
func (s Split) mix(long time.Duration, figure func(hold time.Duration) float64) float64 {
	if s.Share == 0 {
		return figure(long)
	}
	return s.Share*figure(s.Short) + (1-s.Share)*figure(long)
}

// mixEstimates mixes the bounds too, which errs on the wide side.
func (s Split) mixEstimates(long time.Duration, figure func(hold time.Duration) Estimate) Estimate {
	e := figure(long)
	if s.Share == 0 {
		return e
	}
	short := figure(s.Short)
	mix := func(short, long float64) float64 { return s.Share*short + (1-s.Share)*long }
	return Estimate{
		Fraction: pcap.Fraction{Value: mix(short.Value, e.Value), Samples: min(short.Samples, e.Samples)},
		Lower:    mix(short.Lower, e.Lower), Upper: mix(short.Upper, e.Upper), burstiness: max(short.burstiness, e.burstiness),
	}
}

// splitting returns the need of the longer of two holds, if the single one would make most reads late. Each
// stale read that the longer saves lets more reads be on time, so it aims at a small part of the target.
func (l *loop) splitting(single need) need {
	// Once begun, splitting goes on for longer, so as not to flap.
	mostLate := 1 - l.sla.Target/2
	if l.splitLevel > 0 {
		mostLate -= l.sla.Target / 4
	}
	l.splitLevel = 0
	if !l.sla.SplitHold || single.beyondReach || len(l.region.measured.legs) == 0 {
		return single
	}
	// The short hold's share is at least the aim over its own stale share, and those reads are on time.
	onTime := min(l.promise().aim/l.expectedStale(l.shortHold()), 1)
	if l.slower(l.sla.Deadline-min(single.want-l.sla.FreshWithin, l.sla.MaxHold)) <= min(1-onTime, mostLate) {
		return single
	}
	l.splitLevel = l.promise().aim
	return single.and(l.region.measured.need(l.promise().part(l.tuning.SplitTarget)))
}

// shortHold is the longest at which nearly all reads are on time.
func (l *loop) shortHold() time.Duration {
	taken, _ := compose.Solve(curve(l.slower), l.tuning.Negligible, 0, l.sla.Deadline)
	return l.sla.Deadline - taken
}

// chooseSplit gives the short hold the largest share that is proven to keep the SLA. That share
// is exact, where a curve is not, so it needs less laxity than a hold does.
func (l *loop) chooseSplit() {
	if l.split = (Split{}); l.splitLevel == 0 || l.region.missesLegs() || l.shortHold() >= l.read.hold {
		return
	}
	short, long := l.region.measured.stale(l.gap(l.shortHold())), l.region.measured.stale(l.gap(l.read.hold))
	share := (l.sla.Target*(1-l.tuning.SplitTarget/2) - long.Upper) / max(short.Upper-long.Upper, 1e-9)
	if l.sla.Laxity != nil {
		share = (l.splitLevel - long.Value) / max(short.Value-long.Value, 1e-9)
	}
	if share > 0 {
		l.split = Split{l.shortHold(), min(share, 1)}
	}
}
