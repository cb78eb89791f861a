package control

import (
	"maps"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control/sliding"
)

const (
	reportsPerTick = int(Tick / ReportInterval)
	// Sums and references are rebuilt when they have aged by one part in so many of what they cover.
	rebuildParts = 8
)

// series keeps one measurement since its last change, with its pauses apart.
type series[T sliding.Mergeable[T]] struct {
	scorer scorer[T]
	past[T]
	// before is the past as if the last change were only a pause. It is nil once that is ruled out.
	before        *past[T]
	worse, better cusum
	recent        []timed[T] // the last tick's reports
	paused        bool       // the last report

	sums    map[time.Duration]*runningSum[T] // by horizon
	compare func(T) surprise                 // nil while the past is too short
	// The end of a pause stands out against the reference from its start, and not against the one from before it.
	compareWorst, compareBefore func(T) surprise
	// The reference is rebuilt when reports, counted since the last change, reaches refitAt.
	reports, refitAt int
}

type past[T sliding.Mergeable[T]] struct {
	history sliding.Window[tally[T]]
	began   time.Time
	// improved is set where it began with a change for the better.
	improved bool
}

type timed[T any] struct {
	at      time.Time
	summary T
}

// runningSum spares merging the whole history in every tick.
type runningSum[T sliding.Mergeable[T]] struct {
	total   tally[T]
	pending []tally[T]
	expires time.Time
}

// watch is what the SLAs ask of every series.
type watch struct {
	*Tuning
	// keep is the longest horizon, and further the added share of misses that counts as a change.
	keep    time.Duration
	further float64
}

func (s *series[T]) add(now time.Time, summary T, w watch) {
	var found surprise
	if s.compare != nil {
		found = s.compare(summary)
	}
	if s.before != nil {
		if found.better = s.compareWorst(summary).muchBetter; s.compareBefore(summary).worse > w.ReportScore {
			found.better = min(found.better, 0)
		}
	}
	if s.began.IsZero() {
		s.began = now
	}
	wasPaused := s.paused
	s.paused = found.worse > w.PauseScore
	s.record(now, newTally(summary, found, s.paused, wasPaused), w)
	s.recent = append(s.recent[max(0, len(s.recent)+1-reportsPerTick):], timed[T]{now, summary})
	if now.Sub(s.began) > w.LongestPause {
		s.before = nil
	}
	if s.before != nil {
		s.before.history.Add(now, newTally(summary, found, true, true))
	}

	switch worse, better := s.worse.add(now, found.worse, w.Tuning), s.better.add(now, found.better, w.Tuning); {
	case better && s.before != nil:
		s.start(*s.before)
		s.before = nil
	case better:
		s.start(s.since(s.better.began, now))
		s.improved = true
	case worse:
		if s.before == nil {
			s.compareWorst, s.compareBefore = nil, s.compare
			s.before = &past[T]{s.history.Map(func(_ time.Time, t tally[T]) tally[T] { return t }), s.began, s.improved}
		}
		s.start(s.since(s.worse.began, now))
	}
	if s.reports++; s.reports >= s.refitAt {
		s.compare = s.scorer(s.over(now, w.keep).calm, w.further, w.Tuning)
		s.refitAt = s.reports + min(s.reports, int(w.keep/ReportInterval))/rebuildParts
	}
	if s.before != nil && s.compareWorst == nil {
		s.compareWorst = s.compare
	}
}

func (s *series[T]) record(now time.Time, t tally[T], w watch) {
	s.history.Add(now, t)
	s.history.Expire(now.Add(-w.keep))
	maps.DeleteFunc(s.sums, func(_ time.Duration, sum *runningSum[T]) bool { return now.After(sum.expires) })
	for _, sum := range s.sums {
		sum.pending = append(sum.pending, t)
	}
}

// since keeps only the short window. What looked like a pause there is the new normal.
func (s *series[T]) since(began, now time.Time) past[T] {
	s.history.Expire(began.Add(-1))
	return past[T]{s.history.Map(func(_ time.Time, t tally[T]) tally[T] { return tally[T]{calm: t.calm.Merge(t.paused)} }), now, false}
}

func (s *series[T]) start(p past[T]) {
	s.past, s.worse, s.better, s.sums, s.reports, s.refitAt = p, cusum{}, cusum{}, nil, 0, 0
}

// last is when the latest report came, or zero.
func (s *series[T]) last() time.Time {
	if len(s.recent) == 0 {
		return time.Time{}
	}
	return s.recent[len(s.recent)-1].at
}

// live reports whether the series speaks for the present.
func (s *series[T]) live(now time.Time) bool { return now.Sub(s.last()) < Silence }

// over returns the long window.
func (s *series[T]) over(now time.Time, horizon time.Duration) tally[T] {
	sum := memo(&s.sums, horizon, func() *runningSum[T] {
		return &runningSum[T]{total: s.history.Since(now.Add(-horizon)), expires: now.Add(horizon / rebuildParts)}
	})
	if len(sum.pending) > 0 {
		sum.total, sum.pending = sum.total.Merge(sum.pending...), nil
	}
	return sum.total
}

// latest merges the reports of the last tick.
func (s *series[T]) latest(now time.Time) (sum T) {
	for _, r := range slices.Backward(s.recent) {
		if now.Sub(r.at) < Tick {
			sum = sum.Merge(r.summary)
		}
	}
	return sum
}

// tally is some reports of a series.
type tally[T sliding.Mergeable[T]] struct {
	calm, paused T
	// pauses counts the paused reports, and onsets those of them that followed a calm one.
	pauses, onsets int
	// Misses in the far tail, and the squares of each report's departure from the number expected.
	misses, squares float64
}

func newTally[T sliding.Mergeable[T]](summary T, s surprise, paused, wasPaused bool) tally[T] {
	t := tally[T]{misses: s.misses, squares: (s.misses - s.expected) * (s.misses - s.expected)}
	if paused {
		if t.paused, t.pauses = summary, 1; !wasPaused {
			t.onsets = 1
		}
	} else {
		t.calm = summary
	}
	return t
}

func (t tally[T]) Merge(others ...tally[T]) tally[T] {
	var calm, paused []T
	for _, other := range others {
		if calm = append(calm, other.calm); other.pauses > 0 {
			paused = append(paused, other.paused)
		}
		t.pauses, t.onsets = t.pauses+other.pauses, t.onsets+other.onsets
		t.misses, t.squares = t.misses+other.misses, t.squares+other.squares
	}
	if t.calm = t.calm.Merge(calm...); len(paused) > 0 {
		t.paused = t.paused.Merge(paused...)
	}
	return t
}

// burstiness is the design effect: 1 for independent misses, k where they come k at a time.
func (t tally[T]) burstiness() float64 {
	const prior = 10 // a few misses say little about how they cluster
	return max((t.squares+prior)/(t.misses+prior)/tailReads, 1)
}

func memo[K comparable, V any](known *map[K]V, key K, compute func() V) V {
	value, ok := (*known)[key]
	if !ok {
		if value = compute(); *known == nil {
			*known = map[K]V{}
		}
		(*known)[key] = value
	}
	return value
}
