package control

import (
	"cmp"
	"maps"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// ReadsPerWrite is above one since a write costs every replica in every datacenter, and a read only one.
	ReadsPerWrite = 3
	// longestGap bounds a race. A write that is later than this counts as never seen.
	longestGap = 10 * time.Second
	// ShortestGap is how long before its write a read may start.
	ShortestGap = -50 * time.Millisecond
)

// Aim is a range of gaps for probe reads, with its share of them.
type Aim struct {
	From, To time.Duration
	Weight   float64
	// Acknowledged counts the gap from the write's acknowledgement, not its start.
	Acknowledged bool
}

// Aims say where an agent's probe reads are worth most.
type Aims []Aim

// Draw picks the gaps of one write's reads, counted from the start of a write that
// takes writeLatency. They lie evenly apart among the aims, which are in order of
// gap, since reads at one gap would only repeat each other.
func (aims Aims) Draw(random *rand.Rand, writeLatency time.Duration) (gaps [ReadsPerWrite]time.Duration) {
	stride := aims.weight() / ReadsPerWrite
	left, drawn := random.Float64()*stride, 0
	for _, aim := range aims {
		for left -= aim.Weight; left < 0 && drawn < ReadsPerWrite; left += stride {
			gap := aim.draw(random)
			if aim.Acknowledged {
				gap += writeLatency
			}
			gaps[drawn] = min(max(gap, ShortestGap), longestGap+nearness(longestGap))
			drawn++
		}
	}
	return gaps
}

// draw picks among 16 to 32 round gaps. They stay put while the aim wavers, which keeps the tallies small.
func (aim Aim) draw(random *rand.Rand) time.Duration {
	width := max(aim.To-aim.From, 0)
	step := time.Duration(1) << max(bits.Len64(uint64(width))-5, 0)
	return (aim.From + time.Duration(random.Float64()*float64(width)) + step/2) &^ (step - 1)
}

// condensed returns the aims in order of gap. Past a limit, it keeps an even sample of them.
func (aims Aims) condensed() Aims {
	const most = 256
	slices.SortStableFunc(aims, func(a, b Aim) int { return cmp.Compare(a.From+a.To, b.From+b.To) })
	if len(aims) <= most {
		return aims
	}
	var kept Aims
	stride := aims.weight() / most
	left := stride / 2
	for _, aim := range aims {
		left -= aim.Weight
		for aim.Weight = 0; left < 0; left += stride {
			aim.Weight += stride
		}
		if aim.Weight > 0 {
			kept = append(kept, aim)
		}
	}
	return kept
}

func (aims Aims) weight() (sum float64) {
	for _, aim := range aims {
		sum += aim.Weight
	}
	return sum
}

// scaled returns the aims with the given total weight.
func (aims Aims) scaled(total float64) Aims {
	factor, scaled := total/aims.weight(), slices.Clone(aims)
	for i := range scaled {
		scaled[i].Weight *= factor
	}
	return scaled
}

// nearness is how far below a gap a race still speaks for it. It covers the
// rounding of gaps and the jitter of two timers.
func nearness(gap time.Duration) time.Duration { return gap.Abs()/200 + 80*time.Microsecond }

// justBelow aims where races bound the stale fraction at the gap most tightly.
func justBelow(gap time.Duration, weight float64) Aim {
	return Aim{From: gap - nearness(gap)*7/8, To: gap - nearness(gap)*3/8, Weight: weight}
}

func around(gap time.Duration, weight float64) Aim {
	return Aim{From: gap - nearness(gap)/2, To: gap + nearness(gap)/2, Weight: weight}
}

// appendAims adds what the loop asks of the given datacenter's reads.
func (l *loop) appendAims(aims Aims, prober string) Aims {
	if l.held == nil || l.region.blind != "" || len(l.held.legs) == 0 {
		return aims
	}
	first := len(aims)
	if l.sla.HoldsWrites() {
		for i, leg := range l.region.measured.legs {
			n := l.legNeed(leg)
			if leg.datacenter == l.origin && len(l.held.legs) > 1 {
				n = noNeed()
			}
			aims = append(aims, l.aimsAt(l.gap(l.read.hold)+l.held.legs[i].extra, n, 0).scaled(1/float64(len(l.held.legs)))...)
		}
	} else if i := slices.IndexFunc(l.region.legs, func(leg *leg) bool { return leg.prober == prober && leg.condition == Measured }); i >= 0 {
		// Any one of the prober's legs will do: one read judges them all.
		gap, leg := l.gap(l.read.hold), l.region.legs[i]
		if l.region.mirrored {
			leg = l.held.worst(gap)
		}
		if l.exposure != nil {
			// They prove the hold that they would ask for, so that a fall back to them needs no search.
			gap = min(max(l.probed.want, 0), l.promise().longest)
		}
		aims = append(aims, l.aimsAt(gap, l.probed, leg.extra)...)
	}
	for i := first; i < len(aims); i++ {
		aims[i].Acknowledged = l.sla.Metric == pcap.Visibility
	}
	return aims
}

// aimsAt shares the reads between proving a gap, finding the crossing, and seeing what a longer gap would give.
func (l *loop) aimsAt(gap time.Duration, n need, extra time.Duration) Aims {
	if l.paperLaw != nil {
		// The paper's laws want an unbiased count at the hold, and nothing else.
		return Aims{around(gap+extra, 1)}
	}
	longest := l.gap(l.ceiling) + extra
	aims := Aims{justBelow(gap+extra, 0.45)}
	if crossing := min(n.crossing+extra, longest); n.width > 0 {
		aims = append(aims,
			Aim{From: crossing - n.width/4, To: crossing + n.width/4, Weight: 0.35},
			Aim{From: crossing + n.width/4, To: crossing + 2*n.width, Weight: 0.2})
	}
	if n.floored || l.sla.Kind == pcap.Latency {
		aims = append(aims, justBelow(longest, 0.5))
	}
	if l.split.Share > 0 {
		aims = append(aims, justBelow(l.gap(l.split.Short)+extra, 0.5), justBelow(l.gap(l.sla.Deadline)+extra, 0.1))
	}
	return aims
}

// survey aims at every leg's own cliff, and scouts on both sides for where it may move.
func (e *estimator) survey(prober string) Aims {
	var near Aims
	slowest, lost := time.Millisecond, true
	if s := e.sites[prober]; s != nil {
		lost = len(s.inbound) == 0
		for _, from := range slices.Sorted(maps.Keys(s.inbound)) {
			if link := e.linkOf(from, prober); link != nil {
				delay := min(link.calm.Quantile(0.5), longestGap)
				near = append(near, Aim{From: delay - delay/10, To: delay + delay/5 + time.Millisecond, Weight: 0.2})
			}
			switch lag := e.lagOf(from, prober, pcap.Freshness, measuredSpan); {
			case lag == nil:
			case lag.curve.Quantile(0.85) == pcap.Never:
				lost = true
			default:
				near = append(near, aroundCliff(lag)...)
				slowest = max(slowest, lag.curve.Quantile(0.85))
			}
		}
	}
	// The slowest legs set the holds, so a change there matters most.
	for i := range near {
		near[i].Weight *= 0.25 + math.Pow(min(max(near[i].To, 0).Seconds()/slowest.Seconds(), 1), 2)
	}
	aims := slices.Concat(near.scaled(0.7), ladder(slowest, 0.6).scaled(0.3))
	if lost {
		aims = append(aims, ladder(time.Millisecond, 0.95).scaled(0.5)...)
	}
	return aims
}

func aroundCliff(lag *lagFit) Aims {
	foot, top := lag.curve.Quantile(0.15), lag.curve.Quantile(0.85)
	// Between the last miss and the first sight nothing is known, however wide that is.
	lastMiss, _ := compose.Solve(curve(func(t time.Duration) float64 { return lag.calm.AtLeast(t).Value }), 0.85, ShortestGap, foot)
	foot = max(lastMiss, min(foot/2, foot-time.Millisecond))
	margin := min((top-foot)/2, top.Abs()/20) + 2*nearness(top)
	return Aims{
		{From: foot - margin, To: top + margin, Weight: 1},
		{From: foot - foot.Abs()/5 - 2*margin, To: foot, Weight: 0.4},
		{From: min(0, foot-time.Millisecond), To: foot, Weight: 0.1},
	}
}

// ladder covers the gaps from base up in ever wider rungs, each with decay times the weight of the last.
func ladder(base time.Duration, decay float64) Aims {
	var rungs Aims
	weight := 1.0
	for from, step := base, base/4; from < longestGap; from, step = from+step, 2*step {
		rungs = append(rungs, Aim{From: from, To: min(from+step, longestGap), Weight: weight})
		weight *= decay
	}
	return rungs
}
