package control

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// patience is how many ticks a leg must be out of reach before it leaves the
// solve: more than a long pause of the store touches.
const patience = 6

// leftOut is which of a loop's legs are left out of its solve.
type leftOut struct {
	// dropped names the measured legs that no allowed hold can cover.
	dropped []string
	// cut names the legs that were cut. They return as dropped ones do, so that
	// the store's backlog has passed before it can wind the hold up.
	cut   []string
	stuck int
}

// withinReach returns the measured legs that some allowed hold can cover.
func (l *loop) withinReach() legSet {
	v, longest := l.view, l.view.gap(l.sla.MaxHold)
	wasCut := v.named(l.cut)
	dropped := (v.named(l.dropped) | wasCut) & v.measured
	kept := v.measured &^ dropped
	for ; dropped != 0; dropped &= dropped - 1 {
		one := dropped & -dropped
		with := kept | one
		if v.rule == pcap.Quickest {
			with = v.measured
		}
		if v.through(with).mayReturn(longest) {
			kept |= one
		}
	}

	// A pause that is over stays in the figures, so only ticks with fresh misses count.
	hopeless := func() bool { return kept != 0 && v.panel(kept).atLeast(longest) > l.sla.Target }
	switch {
	case !hopeless():
		l.stuck = 0
	case v.panel(kept).missedLately(longest):
		l.stuck++
	default:
		l.stuck = max(l.stuck-1, 0)
	}
	for l.stuck >= patience && hopeless() {
		kept &^= v.named([]string{v.panel(kept).worst(longest).datacenter})
	}
	l.dropped = names(v.legsOf(v.measured &^ kept))
	l.cut = names(v.legsOf(v.unreachable | wasCut&^kept))
	return kept
}

// mayReturn reports whether the legs are nearly always fresh at the gap, with no
// proof against the target. Proof for a small target would take many minutes.
func (v view) mayReturn(gap time.Duration) bool {
	const nearlyAlways = 0.05
	return estimate(v.solved.atMost(gap), 1).Upper < max(v.sla.Target, nearlyAlways) && v.solved.atLeast(gap) <= v.sla.Target
}

// lossyHold covers the writes that do arrive on dropped legs that lose only some.
// Giving such a leg up would make all its reads stale, for the sake of a few.
func (l *loop) lossyHold() (hold time.Duration) {
	const mostLost = 0.3
	for _, datacenter := range l.dropped {
		v := l.view.through(l.view.named([]string{datacenter}))
		lost := v.solved.stale(v.gap(l.sla.MaxHold))
		if lost > mostLost || slices.Contains(l.cut, datacenter) || v.rule == pcap.Quickest && len(l.view.solved.legs) > 0 {
			continue
		}
		// Only the body of the curve counts: its tail is flat, and would draw the hold along.
		from, _ := v.reach(v.solved.stale, lost+(1-lost)*0.5, -longestGap, l.sla.MaxHold)
		to, _ := v.reach(v.solved.stale, lost+(1-lost)*0.2, from, l.sla.MaxHold)
		hold = max(hold, min(from+4*min(to-from, v.gap(from).Abs()/16+time.Millisecond), l.sla.MaxHold))
	}
	return hold
}
