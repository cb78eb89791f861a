package control

import (
	"time"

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
		Lower:    mix(short.Lower, e.Lower), Upper: mix(short.Upper, e.Upper),
	}
}

// longView is the view of the long hold alone. Each stale read that it saves lets
// more reads be on time, so it aims at a small part of what the SLA allows.
func longView(v view) view {
	const part = 12
	long := *v.sla
	best := min(v.solved.floor(v.gap(long.MaxHold)), long.Target)
	long.Target, long.Laxity = best+(long.Target-best)/part, nil
	v.sla = &long
	return v
}

// bestSplit returns the short hold, with the largest share that the SLA allows it,
// that makes fewest reads late beside the long hold. It also returns how many are.
func bestSplit(v view, level float64, long time.Duration) (best Split, late float64) {
	lateAt := func(hold time.Duration) float64 { return v.slower(v.sla.Deadline - hold) }
	// The share that mixes two fractions to a limit.
	share := func(limit, short, long float64) float64 { return min(max((limit-long)/max(short-long, 1e-9), 0), 1) }
	late = lateAt(long)
	atLong := v.solved.estimate(v.gap(long))
	for _, tooSlow := range [...]float64{0.3, 0.1, 0.03, 0.01, 0.003} {
		needed, ok := v.slowest(tooSlow, v.sla.Deadline)
		if !ok || v.sla.Deadline-needed >= long {
			continue
		}
		s := Split{Short: v.sla.Deadline - needed}
		atShort := v.solved.estimate(v.gap(s.Short))
		if s.Share = share(level, atShort.Value, atLong.Value); v.sla.Laxity == nil {
			// A little under the target, so that the next tick's bound is too.
			s.Share = min(s.Share, share(0.98*v.sla.Target, atShort.Upper, atLong.Upper))
		}
		if mixed := s.mix(long, lateAt); mixed < late {
			best, late = s, mixed
		}
	}
	return best, late
}

// worthSplitting reports whether two holds could make clearly fewer reads late than
// the single one. Once begun, splitting goes on for a smaller gain, so as not to flap.
func worthSplitting(v view, single goal, splitting bool) bool {
	gain := 0.04
	if splitting {
		gain = 0.01
	}
	if len(v.solved.legs) == 0 || single.testMost {
		return false
	}
	// At best the long hold is never stale and always late.
	needed, ok := v.slowest(0.1, v.sla.Deadline)
	onTime := 0.9 * min(single.level/v.solved.stale(v.gap(v.sla.Deadline-needed)), 1)
	return ok && 1-onTime < v.slower(v.sla.Deadline-single.hold)-gain
}
