package hold

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"
)

// ladder gives a read's hold from one uniform draw: that of the last rung at or
// below it. Overlapping rules share the draw, so that the same reads are let off by
// all of them, and as few as possible wait long.
type ladder []rung

type rung struct {
	from float64
	hold time.Duration
}

// with adds a rule. The ladder must be pruned before it is used.
func (l ladder) with(rule Rule) ladder {
	if rule.ShortShare > 0 {
		return append(l, rung{0, min(rule.Short, rule.Hold)}, rung{rule.ShortShare, rule.Hold})
	}
	return append(l, rung{0, rule.Hold})
}

// pruned keeps the rungs that are longer than all below them, so that the longest hold wins.
func (l ladder) pruned() ladder {
	slices.SortFunc(l, func(a, b rung) int { return cmp.Or(cmp.Compare(a.from, b.from), cmp.Compare(b.hold, a.hold)) })
	kept := l[:0]
	for _, r := range l {
		if len(kept) == 0 || r.hold > kept[len(kept)-1].hold {
			kept = append(kept, r)
		}
	}
	return kept
}

func (l ladder) draw() (hold time.Duration) {
	var drawn float64
	if len(l) > 1 {
		drawn = rand.Float64()
	}
	for _, r := range l {
		if r.from > drawn {
			break
		}
		hold = max(r.hold, 0)
	}
	return hold
}
