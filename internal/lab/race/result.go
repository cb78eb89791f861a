package race

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/lab/load"
)

// Result is what a run counted.
type Result struct {
	// Reads counts the reads that were sent, and Failed those that gave an error.
	Reads, Failed int
	// Judged counts the answered reads whose write succeeded, and Stale those that missed it.
	Judged, Stale int
	// Late counts the reads that failed or took longer than the deadline.
	Late int
	// FailedWrites counts the writes that gave an error.
	FailedWrites int
	// Skipped counts the races that did not start because too many were in flight.
	Skipped int
	// FirstError is the earliest failure of a read or a write.
	FirstError error

	// ReadLatency and WriteLatency are of the operations that succeeded.
	ReadLatency, WriteLatency Durations
	// Gaps are the real ones. A busy machine stretches them, which flatters freshness.
	Gaps Durations
}

// StaleFraction is NaN if no read could be judged, which no comparison takes for a success.
func (r Result) StaleFraction() float64 { return float64(r.Stale) / float64(r.Judged) }

// LateFraction is NaN if there was no read.
func (r Result) LateFraction() float64 { return float64(r.Late) / float64(r.Reads) }

func (r Result) String() string {
	const resolution = 100 * time.Microsecond
	text := fmt.Sprintf("%d reads, %.1f%% stale, %.1f%% late, median %v, p99 %v", r.Reads,
		100*r.StaleFraction(), 100*r.LateFraction(),
		r.ReadLatency.Median().Round(resolution), r.ReadLatency.Quantile(0.99).Round(resolution))
	if r.Skipped > 0 {
		text += fmt.Sprintf("; %d skipped", r.Skipped)
	}
	if r.FirstError != nil {
		text += fmt.Sprintf("; %d reads and %d writes failed, first with: %v", r.Failed, r.FailedWrites, r.FirstError)
	}
	return text
}

// Durations are samples in rising order.
type Durations = load.Durations

type outcome struct{ write, read load.Call }

func summarize(outcomes []outcome, deadline time.Duration) Result {
	r := Result{Reads: len(outcomes)}
	for _, o := range outcomes {
		r.FirstError = cmp.Or(r.FirstError, o.write.Err, o.read.Err)
		r.Gaps = append(r.Gaps, o.read.Start.Sub(o.write.Start))
		if o.write.Err != nil {
			r.FailedWrites++
		} else {
			r.WriteLatency = append(r.WriteLatency, o.write.Latency)
		}
		if o.read.Err != nil {
			r.Failed++
			r.Late++
			continue
		}
		r.ReadLatency = append(r.ReadLatency, o.read.Latency)
		if deadline > 0 && o.read.Latency > deadline {
			r.Late++
		}
		if o.write.Err == nil {
			r.Judged++
			if o.read.Value != o.write.Value {
				r.Stale++
			}
		}
	}
	slices.Sort(r.ReadLatency)
	slices.Sort(r.WriteLatency)
	slices.Sort(r.Gaps)
	return r
}
