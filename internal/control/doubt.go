package control

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control/sliding"
)

// longestPause is, in reports, how long an abrupt worsening may still turn out to be a pause of the store.
const longestPause = 8 * reportsPerTick

// doubt follows an abrupt worsening. At its start a long pause looks like a change,
// and is answered as one. Once it has passed, the past that it replaced is right again.
type doubt[T sliding.Mergeable[T]] struct {
	// before carries on as if nothing had changed.
	before series[T]
	began  time.Time
	// onset is the first reports of the worsening, and reports counts those since.
	onset   T
	reports int
}

// newDoubt takes the series as it is before a restart from its last few reports.
func newDoubt[T sliding.Mergeable[T]](before series[T], reports int) *doubt[T] {
	before.recent, before.sums = slices.Clone(before.recent), nil
	began := before.recent[max(len(before.recent)-before.burstRun, 0)].at
	return &doubt[T]{before: before, began: began, onset: merged(before.recent[len(before.recent)-reports:])}
}

// weighDoubt undoes the last change if a whole tick looks like the past, and unlike the worsening.
func (s *series[T]) weighDoubt(now time.Time, summary T, keep time.Duration) {
	d := s.doubt
	d.before.record(now, summary, keep)
	d.reports++
	switch {
	case d.hasPassed():
		*s = d.before
		s.history = s.history.Map(func(at time.Time, t tally[T]) tally[T] {
			if at.Before(d.began) {
				return t
			}
			return t.asLapse()
		})
		s.history.Add(now, tally[T]{lapses: 1})
		s.forgetScores()
	case d.reports >= longestPause:
		s.doubt = nil
	}
}

func (d *doubt[T]) hasPassed() bool {
	if d.reports < reportsPerTick {
		return false
	}
	var worse [reportsPerTick]float64
	lastTick := d.before.recent[len(d.before.recent)-reportsPerTick:]
	for i, entry := range lastTick {
		if entry.isBurst() {
			return false
		}
		worse[i] = entry.worse.score(max(d.before.burstiness, 1))
	}
	// A calm tick alone proves nothing: the probes may all have moved past the new lag.
	score := d.before.gauge.against(merged(lastTick))
	return pooled(worse[:]) < changeScore/2 && score != nil && score(d.onset).worse.score(1) > changeScore
}
