package pcap

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"sort"
	"time"
)

// Counts is the verdict on a [Log]. Each odd case has a rule and a count of its
// own, and stays in Reads or Writes.
type Counts struct {
	Reads, Writes int
	// Stale and Late count reads. One read can be both.
	Stale, Late int
	// FailedReads are late. They returned nothing, so they are not stale.
	FailedReads int
	// FailedWrites may have taken effect: a read may return one, but none has to.
	FailedWrites int
	// UnknownReads returned a value that no write in the log has. Like a missing
	// key, it is taken to be older than every write in the log.
	UnknownReads int
	// OvertakenReads returned a write that started while they ran. They are fresh.
	OvertakenReads int
	// FutureReads returned a write that started after they ended. They are fresh,
	// but show that the log's clocks disagree.
	FutureReads int
}

// StaleFraction returns the share of reads that are stale (p_ic), or 0 with no reads.
func (c Counts) StaleFraction() float64 { return float64(c.Stale) / float64(max(c.Reads, 1)) }

// LateFraction returns the share of reads that are late (p_ua), or 0 with no reads.
func (c Counts) LateFraction() float64 { return float64(c.Late) / float64(max(c.Reads, 1)) }

// Count judges every read, in O(k log k) for k operations. Writes are ordered by
// their start; of two that start together, neither is the newer. A read is late
// if it took longer than deadline, and stale if:
//
//   - [Freshness]: a newer write than the one it returned started at least
//     freshWithin before the read did.
//   - [Visibility]: a newer write was acknowledged at least that long before.
//   - [Paper]: it is stale under Freshness, or some write started in the
//     freshWithin up to the read, and it returned one from before that period.
//
// The error joins a [*FieldError] for each argument at fault.
func (l *Log) Count(metric Metric, freshWithin, deadline time.Duration) (Counts, error) {
	if err := errors.Join(
		oneOf("metric", metric, Freshness, Paper, Visibility),
		within("fresh-within", freshWithin, 0, maxLogTime),
		within("deadline", deadline, 0, Never),
	); err != nil {
		return Counts{}, err
	}
	counts := Counts{Reads: len(l.reads)}
	for _, v := range l.versions {
		if v.written {
			counts.Writes++
		}
		if v.failed {
			counts.FailedWrites++
		}
	}
	histories := l.histories()
	for _, read := range l.reads {
		if read.failed || read.end-read.start > deadline {
			counts.Late++
		}
		returned := l.versions[read.version]
		switch {
		case read.failed:
			counts.FailedReads++
			continue
		case !returned.written:
			returned.start = math.MinInt64
			if !returned.empty {
				counts.UnknownReads++
			}
		case returned.start > read.end:
			counts.FutureReads++
		case returned.start > read.start:
			counts.OvertakenReads++
		}
		if histories[returned.key].stale(metric, returned.start, read.start, freshWithin) {
			counts.Stale++
		}
	}
	return counts, nil
}

// writeHistory is the acknowledged writes of one key, by rising start.
type writeHistory []acknowledgedWrite

type acknowledgedWrite struct {
	start time.Duration
	// firstAck is the earliest end among this write and those after it.
	firstAck time.Duration
}

// histories is indexed by key.
func (l *Log) histories() []writeHistory {
	histories := make([]writeHistory, len(l.keyIDs))
	for _, v := range l.versions {
		if v.written && !v.failed {
			histories[v.key] = append(histories[v.key], acknowledgedWrite{v.start, v.end})
		}
	}
	for _, h := range histories {
		slices.SortFunc(h, func(a, b acknowledgedWrite) int { return cmp.Compare(a.start, b.start) })
		for i := len(h) - 2; i >= 0; i-- {
			h[i].firstAck = min(h[i].firstAck, h[i+1].firstAck)
		}
	}
	return histories
}

// stale judges a read by its start, and that of the write it returned.
func (h writeHistory) stale(metric Metric, returned, read, freshWithin time.Duration) bool {
	newer := h[sort.Search(len(h), func(i int) bool { return h[i].start > returned }):]
	if len(newer) == 0 {
		return false
	}
	horizon := read - freshWithin
	switch metric {
	case Visibility:
		return newer[0].firstAck <= horizon
	case Paper:
		return returned < horizon && newer[0].start <= read
	default:
		return newer[0].start <= horizon
	}
}
