package federator

import (
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
)

// countLate plays a report every interval of the span, and counts those that are dropped.
func countLate(span time.Duration, arrival func(made time.Duration) time.Duration) (late int) {
	var tr transit
	for made := control.ReportInterval; made <= span; made += control.ReportInterval {
		if !tr.prompt(time.Unix(1e9, 0).Add(arrival(made)), made) {
			late++
		}
	}
	return late
}

func TestOnlyReportsThatWereStuckAreLate(t *testing.T) {
	const trip = 150 * time.Millisecond
	for name, c := range map[string]struct {
		span    time.Duration
		arrival func(made time.Duration) time.Duration
		want    int
	}{
		"a slow clock": {24 * time.Hour, func(made time.Duration) time.Duration { return made + made/5000 + trip }, 0},
		"a fast clock": {24 * time.Hour, func(made time.Duration) time.Duration { return made - made/5000 + trip }, 0},
		// Those made from 10 s to 38.75 s are more than a second old at 40 s.
		"a partition": {time.Minute, func(made time.Duration) time.Duration {
			if made >= 10*time.Second {
				return max(made+trip, 40*time.Second)
			}
			return made + trip
		}, 116},
		// After 10 s the lateness is taken for the new normal.
		"a suspended machine": {time.Minute, func(made time.Duration) time.Duration {
			if made >= 10*time.Second {
				return made + trip + time.Hour
			}
			return made + trip
		}, 40},
	} {
		if got := countLate(c.span, c.arrival); got != c.want {
			t.Errorf("%s: %d reports were late, want %d", name, got, c.want)
		}
	}
}
