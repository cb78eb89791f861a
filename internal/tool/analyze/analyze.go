// Package analyze judges an operation log in a file, and presents the result.
package analyze

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"time"

	"github.com/geopcap/geopcap/internal/text/oplog"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
)

// Question is what to ask of a log.
type Question struct {
	Metric pcap.Metric
	// Deadline is [pcap.Never] for none.
	FreshWithin, Deadline time.Duration
	// WorstKeys is the most keys to list.
	WorstKeys int
	// TimeUnit is that of times which name none. With 0 they are taken for milliseconds.
	TimeUnit time.Duration
}

// Result is the answer.
type Result struct {
	Question Question
	pcap.Findings
	Waits Waits
	// Warnings says what had to be guessed about the file.
	Warnings []string
}

// File reads a log and judges it. Now and then, it tells progress how many operations it has read.
func File(ctx context.Context, path string, stdin io.Reader, q Question, progress func(operations int)) (Result, error) {
	var log pcap.Log
	// An empty log finds a faulty question before a long read.
	if _, err := log.Count(q.Metric, q.FreshWithin, q.Deadline); err != nil {
		return Result{}, err
	}
	// By default the heap grows to twice the log. That holds no pointers, so collecting often costs little.
	defer debug.SetGCPercent(debug.SetGCPercent(10))

	const between = 1 << 14
	operations := 0
	var waits Waits
	deletes := withDeletes{log: &log, keys: map[string]*absences{}}
	warnings, err := oplog.Read(path, stdin, q.TimeUnit, func(entry oplog.Entry) error {
		if operations++; operations%between == 0 {
			if ctx.Err() != nil {
				return errors.New("interrupted")
			}
			progress(operations)
		}
		waits.add(entry.Operation)
		return deletes.add(entry.Operation)
	})
	if err == nil {
		err = deletes.finish()
	}
	if err != nil {
		return Result{}, err
	}
	findings, err := log.Examine(q.Metric, q.FreshWithin, q.Deadline, q.WorstKeys)
	if deletes.count > 0 && deletes.count == findings.Writes {
		warnings = append(warnings, "no write has a value, so each is taken for a delete: give each write a value of its own")
	}
	return Result{q, findings, waits, append(warnings, doubts(findings.Counts)...)}, err
}

// doubts names what makes the figures say less than they seem to.
func doubts(c pcap.Counts) (warnings []string) {
	switch {
	case c.Reads == 0:
		warnings = append(warnings, "the log has no reads, so it shows nothing")
	case c.Writes == c.FailedWrites:
		warnings = append(warnings, "the log has no write that succeeded, so no read can be stale: join the writers' logs to it")
	case c.UnknownReads > 0:
		warnings = append(warnings, fmt.Sprintf("%s returned a value that no write has: check that the log has every writer, and that reads and writes spell values alike", show.Counted(c.UnknownReads, "read")))
	}
	if c.FutureReads > 0 {
		warnings = append(warnings, fmt.Sprintf("%s ended before the returned write started: the log's clocks disagree", show.Counted(c.FutureReads, "read")))
	}
	return warnings
}
