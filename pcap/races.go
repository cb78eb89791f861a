package pcap

import (
	"cmp"
	"iter"
	"slices"
	"sort"
	"time"
)

// Race counts reads that started a Gap after a write, by whether they returned
// it. One race does not give the write's lag, only the side of Gap that it is on.
type Race struct {
	Gap          time.Duration
	Seen, Missed int
}

// Races is an immutable, mergeable tally of races. The zero value is empty.
type Races struct {
	byGap []Race
}

// NewRaces tallies races, with gaps rounded up as [Sketch] rounds samples.
func NewRaces(races ...Race) Races {
	byGap := slices.Clone(races)
	for i := range byGap {
		byGap[i].Gap = roundUp(byGap[i].Gap)
	}
	slices.SortFunc(byGap, func(a, b Race) int { return cmp.Compare(a.Gap, b.Gap) })
	distinct := byGap[:0]
	for _, race := range byGap {
		switch last := len(distinct) - 1; {
		case last >= 0 && distinct[last].Gap == race.Gap:
			distinct[last].Seen += race.Seen
			distinct[last].Missed += race.Missed
		case race.Seen+race.Missed > 0:
			distinct = append(distinct, race)
		}
	}
	return Races{distinct}
}

// Merge returns all the races together.
func (r Races) Merge(others ...Races) Races {
	lists := [][]Race{r.byGap}
	for _, other := range others {
		lists = append(lists, other.byGap)
	}
	return Races{mergeSorted(lists, mergeRaces)}
}

func mergeRaces(a, b []Race) []Race {
	merged := make([]Race, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		switch {
		case a[0].Gap < b[0].Gap:
			merged, a = append(merged, a[0]), a[1:]
		case a[0].Gap > b[0].Gap:
			merged, b = append(merged, b[0]), b[1:]
		default:
			merged = append(merged, Race{a[0].Gap, a[0].Seen + b[0].Seen, a[0].Missed + b[0].Missed})
			a, b = a[1:], b[1:]
		}
	}
	return append(append(merged, a...), b...)
}

// mergeSorted merges by halves, and shares a list that has no other to merge with.
func mergeSorted[T any](lists [][]T, merge func(a, b []T) []T) []T {
	if len(lists) == 1 {
		return lists[0]
	}
	a, b := mergeSorted(lists[:len(lists)/2], merge), mergeSorted(lists[len(lists)/2:], merge)
	switch {
	case len(a) == 0:
		return b
	case len(b) == 0:
		return a
	}
	return merge(a, b)
}

// All yields the tallies by rising gap.
func (r Races) All() iter.Seq[Race] { return slices.Values(r.byGap) }

// Split parts the races into those with a gap of at most t, and the rest.
func (r Races) Split(t time.Duration) (upTo, beyond Races) {
	n := r.upTo(t)
	return Races{r.byGap[:n]}, Races{r.byGap[n:]}
}

// Missed returns the share of all the races that missed.
func (r Races) Missed() Fraction {
	missed, count := 0, 0
	for _, race := range r.byGap {
		missed += race.Missed
		count += race.Seen + race.Missed
	}
	if count == 0 {
		return Fraction{}
	}
	return Fraction{Value: float64(missed) / float64(count), Samples: float64(count)}
}

// upTo returns how many tallies have a gap of at most t.
func (r Races) upTo(t time.Duration) int {
	return sort.Search(len(r.byGap), func(i int) bool { return r.byGap[i].Gap > t })
}
