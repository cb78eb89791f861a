package control

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
)

// Tradeoff is what each hold would give the reads of one SLA in one datacenter, by
// the last tick's measurements. Working it out moves nothing in the loop.
type Tradeoff struct {
	// Curve rises in hold, from zero.
	Curve []TradeoffPoint
	// Now is the operating point. It lies off the curve where the hold is split.
	Now TradeoffPoint
	// Envelope is as in [Outcome], for Stale as the curve has it.
	Envelope *float64
	// Offers rise in target, and include the SLA's own.
	Offers []Offer
	// LeftOut names the legs that are silent or cut, and so are not in the figures.
	LeftOut []string
}

// TradeoffPoint is one hold. Under a latency SLA, Stale is the mean of the legs.
type TradeoffPoint struct {
	Hold        time.Duration
	Stale, Late float64
}

// Offer is what a target would cost, without the loop's margin. Its hold is the shortest
// that keeps a target on stale reads, or the longest that keeps one on late reads.
type Offer struct {
	Target float64
	TradeoffPoint
	// Reachable is false where no allowed hold keeps the target; the point is then the nearest.
	Reachable bool
	// Proven is false where there are too few samples to show so small a fraction.
	Proven bool
}

// Tradeoff reports false if the SLA does not apply in the datacenter, or nothing is measured there.
// Where writes are held, a hold is the whole wait of a leg.
func (c *core) Tradeoff(sla, datacenter string, targets []float64) (Tradeoff, bool) {
	l := c.loops[datacenter][sla]
	if l == nil || l.region.blind != "" || len(l.region.measured.legs) == 0 {
		return Tradeoff{}, false
	}
	t := Tradeoff{
		Now: TradeoffPoint{
			Hold:  l.wait,
			Stale: l.split.mix(l.wait, l.expectedStale),
			Late:  l.split.mix(l.wait, func(hold time.Duration) float64 { return l.tradeoffAt(hold).Late }),
		},
		Envelope: l.summary().Envelope,
		LeftOut:  names(slices.Concat(l.region.silent, l.region.unreachable)),
	}
	if l.sla.HoldsWrites() {
		t.Now.Hold, t.Now.Stale = l.wait+l.held.worst(l.gap(l.wait)).extra, l.held.curve().Tail(l.gap(l.wait))
	}
	const steps = 240
	end := l.tradeoffEnd(t.Now.Hold)
	for i := range time.Duration(steps + 1) {
		t.Curve = append(t.Curve, l.tradeoffAt(end*i/steps))
	}
	for _, target := range slices.Compact(slices.Sorted(slices.Values(append([]float64{l.sla.Target}, targets...)))) {
		t.Offers = append(t.Offers, l.offer(target))
	}
	return t, true
}

func (l *loop) tradeoffAt(hold time.Duration) TradeoffPoint {
	point, read := TradeoffPoint{Hold: hold, Stale: l.expectedStale(hold)}, hold
	if l.sla.HoldsWrites() {
		read = l.wait
	}
	if l.sla.Deadline > 0 {
		point.Late = l.slower(l.sla.Deadline - read)
	}
	return point
}

// tradeoffEnd takes in the fall of stale reads and, unless it would dwarf that, the rise of late ones.
func (l *loop) tradeoffEnd(hold time.Duration) time.Duration {
	stale, furthest := l.region.measured.curve(), max(l.sla.MaxHold, l.sla.Deadline)
	flat, _ := compose.Solve(stale, stale.Tail(l.gap(furthest))+l.tuning.Negligible, l.gap(0), l.gap(furthest))
	end := max(hold, flat-l.sla.FreshWithin, time.Millisecond) * 3 / 2
	if l.sla.Deadline < 3*end {
		return max(end, l.sla.Deadline*8/7)
	}
	return end
}

func (l *loop) offer(target float64) Offer {
	if l.sla.Kind == pcap.Latency {
		needed, reachable := compose.Solve(curve(l.slower), target, 0, l.sla.Deadline)
		return Offer{target, l.tradeoffAt(min(l.sla.Deadline-needed, l.sla.MaxHold)), reachable, l.late(0).Upper <= target}
	}
	hold, reachable := compose.Solve(curve(l.expectedStale), target, 0, l.sla.MaxHold)
	return Offer{target, l.tradeoffAt(hold), reachable, l.region.measured.stale(l.promise().longest).Upper <= target}
}
