package control

import (
	"time"

	"github.com/geopcap/geopcap/pcap"
)

const (
	// referenceSpan is the past that a new report is compared with.
	referenceSpan = time.Minute
	// The reference is refitted once a tick, and after every report while it is young.
	reportsPerFit = int(Tick / ReportInterval)
	youngReports  = 2 * reportsPerFit
)

// gauge is what a series must know about its kind of measurement.
type gauge[T any] interface {
	// against returns how to score a report against the reference.
	against(reference T) func(T) surprise
	// overturned returns, for a change, how to part a summary into what the
	// change made void and what still holds.
	overturned(reference, fresh T) func(T) (void, valid T)
}

// series keeps one measurement since its last detected change.
type series[T pcap.Mergeable[T]] struct {
	gauge   gauge[T]
	history pcap.Window[tally[T]]
	recent  []scored[T] // the last reports, one by one, oldest first
	last    time.Time   // of the latest report

	reference  T
	score      func(T) surprise
	burstiness float64
	reports    int // since the last change
}

type scored[T any] struct {
	surprise
	summary T
}

// add takes a report's summary, and forgets what is older than keep.
func (s *series[T]) add(now time.Time, summary T, keep time.Duration) {
	entry := scored[T]{summary: summary}
	if s.score != nil {
		entry.surprise = s.score(summary)
	}
	inBurst := len(s.recent) > 0 && s.recent[len(s.recent)-1].isBurst()
	s.history.Add(now, newTally(summary, entry.surprise, inBurst))
	s.history.Expire(now.Add(-max(keep, referenceSpan)))
	s.recent = append(s.recent[max(0, len(s.recent)+1-longestRun):], entry)
	s.last = now
	s.reports++

	if run := changedRun(s.recent, s.burstiness); run > 0 {
		// The run's first report may straddle the change.
		s.restart(now, s.recent[len(s.recent)-run+1:])
	}
	if s.reports < youngReports || s.reports%reportsPerFit == 0 {
		past := s.since(now.Add(-referenceSpan))
		s.reference, s.burstiness = past.steady, past.burstiness
		s.score = s.gauge.against(s.reference)
	}
}

// restart makes the run the whole past, but for what the change leaves valid.
func (s *series[T]) restart(now time.Time, run []scored[T]) {
	var fresh T
	for _, entry := range run {
		fresh = fresh.Merge(entry.summary)
	}
	part := s.gauge.overturned(s.reference, fresh)
	s.history.Rewrite(func(old tally[T]) tally[T] {
		_, valid := part(old.calm)
		return tally[T]{calm: valid}
	})
	// The history holds the run too, so its valid part is there already.
	replaced, _ := part(fresh)
	s.history.Add(now, tally[T]{calm: replaced})
	s.recent, s.reports = nil, 0
}

// live reports whether the series speaks for the present.
func (s *series[T]) live(now time.Time) bool { return now.Sub(s.last) < Silence }

// evidence is a series over some horizon.
type evidence[T any] struct {
	// all is what a state is judged on.
	all T
	// steady is what the hold is steered by: all, less a lone pause.
	steady T
	paused bool
	// burstiness is how many samples are worth one independent sample.
	burstiness float64
}

func (s *series[T]) since(t time.Time) evidence[T] {
	sum := s.history.Since(t)
	e := evidence[T]{all: sum.calm.Merge(sum.burst), burstiness: sum.burstiness()}
	e.steady = e.all
	if e.paused = sum.bursts == 1 && sum.burstReports <= pauseReports; e.paused {
		e.steady = sum.calm
	}
	return e
}

// latest merges the reports of about the last tick.
func (s *series[T]) latest(now time.Time) T {
	sum := s.history.Since(now.Add(-Tick))
	return sum.calm.Merge(sum.burst)
}
