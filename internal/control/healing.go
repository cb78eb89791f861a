package control

import "time"

// healing keeps a hold down after a cut, while the store replays what it could not
// deliver. That lag passes by itself, and a hold that chased it would outlast it by a window.
type healing struct {
	// before is the hold when every leg was last measured and at ease, or nil if they never were.
	before *time.Duration
	// left is how much longer the limit holds, and healed how long the store has reached every datacenter.
	left, healed time.Duration
}

// advance takes a tick in which reads waited for the hold. Cut is set until every cut leg is back in the solve.
func (h *healing) advance(v view, cut bool, hold time.Duration) {
	// A longer cut leaves more to replay, and the replay stays in the figures for one more span.
	const shortest, longest = referenceSpan, 3 * referenceSpan
	h.healed += Tick
	switch {
	case v.unreachable != 0 && h.before != nil:
		h.left, h.healed = min(max(h.left+Tick/2, shortest), longest), 0
	case h.left > 0 && h.healed >= longest:
		h.left = 0
	case cut: // The replay may not have begun.
	case h.left > 0:
		h.left = max(h.left-Tick, 0)
	case v.silent == 0:
		h.before = &hold
	}
}

// limit stops a hold's rise a little above the earlier one. A link that comes back slower shows in the
// pings, and counts at once. It never lowers a hold, since a link may fall silent.
func (h *healing) limit(v view, from, to time.Duration) time.Duration {
	if h.left == 0 || v.unreachable != 0 {
		return to
	}
	gap := v.gap(*h.before)
	for _, l := range v.legs {
		if l.link != nil {
			gap = max(gap, finiteQuantile(l.link.steady, 0.75)-l.trip)
		}
	}
	return min(to, max(from, gap+gap/4-v.sla.FreshWithin))
}
