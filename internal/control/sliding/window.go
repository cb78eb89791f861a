// Package sliding keeps summaries of samples over a sliding period.
package sliding

import (
	"slices"
	"time"
)

// Mergeable is a summary of samples, such as a distribution or a tally of races, whose
// zero value is empty.
type Mergeable[T any] interface {
	Merge(others ...T) T
}

// Window keeps summaries over a sliding period. It merges them as they age, so
// its size grows with the logarithm of the period, and the far edge of a period
// is blurred by up to a sixth of its age. The zero value is empty.
type Window[T Mergeable[T]] struct {
	spans []span[T] // oldest first
}

type span[T any] struct {
	first, last time.Time
	summary     T
}

// Add appends a summary. Times must not go back.
func (w *Window[T]) Add(now time.Time, summary T) {
	const blur = 6
	kept := w.spans[:0]
	for _, s := range w.spans {
		if n := len(kept); n > 0 && s.last.Sub(kept[n-1].first) <= now.Sub(s.last)/blur {
			kept[n-1].last, kept[n-1].summary = s.last, kept[n-1].summary.Merge(s.summary)
		} else {
			kept = append(kept, s)
		}
	}
	clear(w.spans[len(kept):])
	kept = append(kept, span[T]{now, now, summary})
	w.spans = kept
}

// Since merges the summaries added after t.
func (w *Window[T]) Since(t time.Time) T {
	var empty T
	summaries := make([]T, 0, len(w.spans))
	for _, s := range w.spans {
		if s.last.After(t) {
			summaries = append(summaries, s.summary)
		}
	}
	return empty.Merge(summaries...)
}

// Expire forgets the summaries added up to t.
func (w *Window[T]) Expire(t time.Time) {
	w.spans = slices.DeleteFunc(w.spans, func(s span[T]) bool { return !s.last.After(t) })
}

// Map returns a window of its own, with what change makes of each summary and the time of its latest part.
func (w *Window[T]) Map(change func(time.Time, T) T) Window[T] {
	spans := slices.Clone(w.spans)
	for i := range spans {
		spans[i].summary = change(spans[i].last, spans[i].summary)
	}
	return Window[T]{spans}
}
