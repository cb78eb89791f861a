package control

import (
	"slices"
	"time"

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
func (g *Geo) Tradeoff(sla, datacenter string, targets []float64) (Tradeoff, bool) {
	return g.tradeoff(sla, datacenter, g.overrides[datacenter], targets)
}

// Tradeoff is [Geo.Tradeoff] by the agent's own measurements.
func (l *Local) Tradeoff(sla, datacenter string, targets []float64) (Tradeoff, bool) {
	return l.tradeoff(sla, datacenter, nil, targets)
}

func (k *keeper) tradeoff(sla, origin string, overrides Holds, targets []float64) (Tradeoff, bool) {
	loops := k.loops[origin]
	l := loops.byName[sla]
	if l == nil || l.view.blind != "" {
		return Tradeoff{}, false
	}
	v := l.view
	if l.sla.Kind == pcap.Consistency {
		v = v.through(v.measured)
	}
	if len(v.solved.legs) == 0 {
		return Tradeoff{}, false
	}
	wait := k.applied(origin, overrides)[slices.Index(loops.sorted, l)]
	t := Tradeoff{
		Now: TradeoffPoint{
			Hold:  wait.hold,
			Stale: l.split.mix(wait.hold, func(hold time.Duration) float64 { return v.tradeoffAt(hold).Stale }),
			Late:  l.split.mix(wait.hold, func(hold time.Duration) float64 { return v.tradeoffAt(hold).Late }),
		},
		Envelope: l.summary(wait).Envelope,
		LeftOut:  names(v.legsOf(v.silent | v.unreachable)),
	}
	const steps = 240
	end := v.tradeoffEnd(wait.hold)
	for i := range time.Duration(steps + 1) {
		t.Curve = append(t.Curve, v.tradeoffAt(end*i/steps))
	}
	for _, target := range slices.Compact(slices.Sorted(slices.Values(append([]float64{l.sla.Target}, targets...)))) {
		t.Offers = append(t.Offers, v.offer(target))
	}
	return t, true
}

func (v view) tradeoffAt(hold time.Duration) TradeoffPoint {
	stale := v.expectedStale
	if v.sla.Kind == pcap.Latency && v.exposure == nil {
		stale = v.solved.meanStale
	}
	return TradeoffPoint{Hold: hold, Stale: stale(v.gap(hold)), Late: v.slower(v.sla.Deadline - hold)}
}

// tradeoffEnd takes in the fall of stale reads and, unless it would dwarf that, the rise of late ones.
func (v view) tradeoffEnd(hold time.Duration) time.Duration {
	const nearlyFlat = 0.01
	furthest := max(v.sla.MaxHold, v.sla.Deadline)
	flat, _ := v.reach(v.solved.stale, v.solved.stale(v.gap(furthest))+nearlyFlat, 0, furthest)
	end := max(hold, flat, time.Millisecond) * 3 / 2
	if v.sla.Deadline < 3*end {
		return max(end, v.sla.Deadline*8/7)
	}
	return end
}

func (v view) offer(target float64) Offer {
	if v.sla.Kind == pcap.Latency {
		needed, reachable := v.slowest(target, v.sla.Deadline)
		hold := min(v.sla.Deadline-needed, v.sla.MaxHold)
		return Offer{target, v.tradeoffAt(hold), reachable, v.late(0).Upper <= target}
	}
	hold, reachable := v.reach(v.expectedStale, target, 0, v.sla.MaxHold)
	return Offer{target, v.tradeoffAt(hold), reachable, v.solved.estimate(v.gap(v.sla.MaxHold)).Upper <= target}
}
