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
	return l.judge(metric, freshWithin, deadline, func(uint32, time.Duration, bool) {})
}

// judge tells each of every read: its key, the least fresh-within at which it is
// fresh, and whether it is late.
func (l *Log) judge(metric Metric, freshWithin, deadline time.Duration, each func(key uint32, freshFrom time.Duration, late bool)) (Counts, error) {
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
		late := read.failed || read.end-read.start > deadline
		if late {
			counts.Late++
		}
		returned := l.versions[read.version]
		switch {
		case read.failed:
			counts.FailedReads++
			each(returned.key, 0, late)
			continue
		case !returned.written:
			returned.start = beforeEveryWrite
			if !returned.empty {
				counts.UnknownReads++
			}
		case returned.start > read.end:
			counts.FutureReads++
		case returned.start > read.start:
			counts.OvertakenReads++
		}
		freshFrom := histories.of(returned.key).freshFrom(metric, returned.start, read.start)
		if freshFrom > freshWithin {
			counts.Stale++
		}
		each(returned.key, freshFrom, late)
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

// beforeEveryWrite is the start of a write that the log does not have.
const beforeEveryWrite = time.Duration(math.MinInt64)

// histories holds the history of each key, one after another.
type histories struct {
	writes writeHistory
	starts []uint32
}

func (h histories) of(key uint32) writeHistory { return h.writes[h.starts[key]:h.starts[key+1]] }

func (l *Log) histories() histories {
	// Each key's entry first marks its end, and moves to its start as the writes go in.
	starts := make([]uint32, len(l.keyEnds)+1)
	for _, v := range l.versions {
		if v.written && !v.failed {
			starts[v.key]++
		}
	}
	for key := range l.keyEnds {
		starts[key+1] += starts[key]
	}
	all := histories{make(writeHistory, starts[len(l.keyEnds)]), starts}
	for _, v := range slices.Backward(l.versions) {
		if v.written && !v.failed {
			starts[v.key]--
			all.writes[starts[v.key]] = acknowledgedWrite{v.start, v.end}
		}
	}
	for key := range l.keyEnds {
		h := all.of(uint32(key))
		slices.SortFunc(h, func(a, b acknowledgedWrite) int { return cmp.Compare(a.start, b.start) })
		for i := len(h) - 2; i >= 0; i-- {
			h[i].firstAck = min(h[i].firstAck, h[i+1].firstAck)
		}
	}
	return all
}

// freshFrom judges a read by its start, and that of the write it returned. The read is
// stale at every fresh-within below the result.
func (h writeHistory) freshFrom(metric Metric, returned, read time.Duration) time.Duration {
	newer := h[sort.Search(len(h), func(i int) bool { return h[i].start > returned }):]
	switch {
	case len(newer) == 0 || newer[0].start > read:
		return 0
	case metric == Visibility:
		return max(0, read-newer[0].firstAck+1)
	case metric == Freshness:
		return read - newer[0].start + 1
	case returned == beforeEveryWrite:
		return Never
	}
	return read - returned
}
