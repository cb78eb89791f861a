package pcap

import (
	"bytes"
	"cmp"
	"slices"
	"sort"
	"time"
)

// Findings is the verdict on a [Log], with where and by how much it is stale.
type Findings struct {
	Counts
	// Staleness gives the share of reads that are stale at any fresh-within from 0.
	Staleness Curve
	// WorstKeys has the keys with most stale reads, then most late ones.
	WorstKeys []KeyCounts
}

// KeyCounts counts the reads of one key.
type KeyCounts struct {
	Key                string
	Reads, Stale, Late int
}

// Examine is [Log.Count] with the curve, and up to worstKeys keys that have a stale
// or late read.
func (l *Log) Examine(metric Metric, freshWithin, deadline time.Duration, worstKeys int) (Findings, error) {
	byKey := make([]keyTally, len(l.keyEnds))
	curve := staleness{reads: len(l.reads)}
	counts, err := l.judge(metric, freshWithin, deadline, func(key uint32, freshFrom time.Duration, late bool) {
		byKey[key].reads++
		if freshFrom > freshWithin {
			byKey[key].stale++
		}
		if late {
			byKey[key].late++
		}
		if freshFrom > 0 {
			curve.freshFrom = append(curve.freshFrom, freshFrom)
		}
	})
	if err != nil {
		return Findings{}, err
	}
	slices.Sort(curve.freshFrom)
	return Findings{counts, curve, l.worst(byKey, worstKeys)}, nil
}

type keyTally struct{ reads, stale, late uint32 }

// worst breaks ties by name, so that the order of the log does not show.
func (l *Log) worst(byKey []keyTally, most int) []KeyCounts {
	worseFirst := func(a, b int) int {
		return cmp.Or(cmp.Compare(byKey[b].stale, byKey[a].stale), cmp.Compare(byKey[b].late, byKey[a].late), bytes.Compare(l.key(a), l.key(b)))
	}
	var ids []int
	for id, tally := range byKey {
		if tally.stale == 0 && tally.late == 0 {
			continue
		}
		if at, _ := slices.BinarySearchFunc(ids, id, worseFirst); at < most {
			ids = slices.Insert(ids[:min(len(ids), most-1)], at, id)
		}
	}
	keys := make([]KeyCounts, len(ids))
	for i, id := range ids {
		keys[i] = KeyCounts{string(l.key(id)), int(byKey[id].reads), int(byKey[id].stale), int(byKey[id].late)}
	}
	return keys
}

// staleness keeps only the reads that are stale at some fresh-within, in rising order.
type staleness struct {
	freshFrom []time.Duration
	reads     int
}

func (s staleness) Tail(t time.Duration) float64 {
	fresh := sort.Search(len(s.freshFrom), func(i int) bool { return s.freshFrom[i] > min(t, Never-1) })
	return float64(len(s.freshFrom)-fresh) / float64(max(s.reads, 1))
}
