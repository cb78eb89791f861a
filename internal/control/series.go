package control

import (
	"maps"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control/sliding"
)

const (
	// referenceSpan is the past that a new report is compared with.
	referenceSpan  = time.Minute
	reportsPerTick = int(Tick / ReportInterval)
	// Sums and references are rebuilt when they have aged by this share of what they cover.
	rebuildShare = 8
)

// gauge is what a series must know about its kind of measurement.
type gauge[T any] interface {
	// against returns how to score a report against the reference, or nil if that is too thin.
	against(reference T) func(T) surprise
	// overturned returns, for a change, how to part a summary into what the
	// change made void and what still holds.
	overturned(reference, fresh T) func(T) (void, valid T)
}

// series keeps one measurement since its last detected change.
type series[T sliding.Mergeable[T]] struct {
	gauge gauge[T]
	// pause is how many odd reports in a row are no sign of a change.
	pause   int
	history sliding.Window[tally[T]]
	sums    map[time.Duration]*runningSum[T] // of the history, by horizon
	recent  []scored[T]                      // the last reports, one by one, oldest first
	reports int                              // since the last change
	// burstRun is the length of the burst that the last report belongs to, if any.
	burstRun int
	doubt    *doubt[T]

	reference  T
	score      func(T) surprise
	burstiness float64
	refitAt    int // a number of reports
}

type scored[T any] struct {
	surprise
	at      time.Time
	summary T
}

// runningSum spares merging the whole history in every tick.
type runningSum[T sliding.Mergeable[T]] struct {
	total   tally[T]
	pending []tally[T]
	expires time.Time
}

// add takes a report's summary, and forgets what is older than keep.
func (s *series[T]) add(now time.Time, summary T, keep time.Duration) {
	s.record(now, summary, keep)
	if s.doubt != nil {
		s.weighDoubt(now, summary, keep)
	}
	if run := changedRun(s.recent, s.burstiness, s.pause); run > 0 {
		if s.doubt == nil && s.burstRun > s.pause {
			s.doubt = newDoubt(*s, run-1)
		}
		// The run's first report may straddle the change.
		s.restart(now, run-1)
	}
	if s.reports >= s.refitAt {
		past := s.over(now, referenceSpan)
		s.reference, s.burstiness = past.steady, past.burstiness
		s.score = s.gauge.against(s.reference)
		s.refitAt = s.reports + min(s.reports, int(referenceSpan/ReportInterval))/rebuildShare
	}
}

// record scores a report and keeps it.
func (s *series[T]) record(now time.Time, summary T, keep time.Duration) {
	entry := scored[T]{at: now, summary: summary}
	if s.score != nil {
		entry.surprise = s.score(summary)
	}
	inBurst := len(s.recent) > 0 && s.recent[len(s.recent)-1].isBurst()
	t := newTally(summary, entry.surprise, inBurst)
	s.history.Add(now, t)
	s.history.Expire(now.Add(-max(keep, referenceSpan)))
	maps.DeleteFunc(s.sums, func(_ time.Duration, sum *runningSum[T]) bool { return now.After(sum.expires) })
	for _, sum := range s.sums {
		sum.pending = append(sum.pending, t)
	}
	s.recent = append(s.recent[max(0, len(s.recent)+1-longestRun):], entry)
	s.reports++
	if s.burstRun++; t.burstReports == 0 {
		s.burstRun = 0
	}
}

// restart makes the last few reports the whole past, but for what the change leaves valid.
func (s *series[T]) restart(now time.Time, reports int) {
	fresh := merged(s.recent[len(s.recent)-reports:])
	part := s.gauge.overturned(s.reference, fresh)
	s.history = s.history.Map(func(_ time.Time, old tally[T]) tally[T] {
		_, valid := part(old.calm)
		return tally[T]{calm: valid}
	})
	// The history holds these reports too, so their valid part is there already.
	replaced, _ := part(fresh)
	s.history.Add(now, tally[T]{calm: replaced})
	s.forgetScores()
	s.sums, s.reports, s.refitAt = nil, 0, 0
}

// forgetScores keeps reports that have been accounted for from counting as a change again.
func (s *series[T]) forgetScores() {
	s.recent = slices.Clone(s.recent[max(0, len(s.recent)-reportsPerTick):])
	for i := range s.recent {
		s.recent[i].surprise = surprise{}
	}
	s.burstRun = 0
}

// live reports whether the series speaks for the present.
func (s *series[T]) live(now time.Time) bool {
	return len(s.recent) > 0 && now.Sub(s.last()) < Silence
}

func (s *series[T]) last() time.Time { return s.recent[len(s.recent)-1].at }

// evidence is a series over some horizon.
type evidence[T any] struct {
	// all is what a state is judged on.
	all T
	// steady is what the hold is steered by: all, less a lone pause.
	steady T
	paused bool
	// between is all less its pauses, where those recur but are few. Otherwise it is nil.
	between *T
	// burstiness is how many samples are worth one independent sample.
	burstiness float64
}

func (s *series[T]) over(now time.Time, horizon time.Duration) evidence[T] {
	if s.sums == nil {
		s.sums = map[time.Duration]*runningSum[T]{}
	}
	sum := memo(s.sums, horizon, func() *runningSum[T] {
		return &runningSum[T]{total: s.history.Since(now.Add(-horizon)), expires: now.Add(horizon / rebuildShare)}
	})
	if len(sum.pending) > 0 {
		sum.total, sum.pending = sum.total.Merge(sum.pending...), nil
	}
	total := sum.total
	e := evidence[T]{all: total.calm.Merge(total.burst, total.lapse), burstiness: total.burstiness(), paused: true}
	loneBurst, loneLapse := total.bursts == 1 && s.burstRun <= pauseReports, total.lapses == 1
	switch {
	case loneBurst && total.lapses <= 1:
		e.steady = total.calm
	case loneLapse:
		e.steady = total.calm.Merge(total.burst)
	default:
		e.steady, e.paused = e.all, false
	}
	// More than these are the store's ordinary noise.
	const fewPauses = 8
	if !e.paused && total.bursts > 1 && total.bursts <= fewPauses && s.burstRun <= pauseReports {
		e.between = &total.calm
	}
	return e
}

// latest merges the reports of the last tick.
func (s *series[T]) latest(now time.Time) T {
	first, _ := slices.BinarySearchFunc(s.recent, now.Add(-Tick+1), func(entry scored[T], t time.Time) int { return entry.at.Compare(t) })
	return merged(s.recent[first:])
}

func merged[T sliding.Mergeable[T]](entries []scored[T]) (sum T) {
	summaries := make([]T, len(entries))
	for i, entry := range entries {
		summaries[i] = entry.summary
	}
	return sum.Merge(summaries...)
}
