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
	return racesOf(byGap)
}

// racesOf takes over the slice.
func racesOf(races []Race) Races {
	slices.SortFunc(races, func(a, b Race) int { return cmp.Compare(a.Gap, b.Gap) })
	distinct := races[:0]
	for _, race := range races {
		switch last := len(distinct) - 1; {
		case last >= 0 && distinct[last].Gap == race.Gap:
			distinct[last].Seen += race.Seen
			distinct[last].Missed += race.Missed
		case race.Seen+race.Missed > 0:
			distinct = append(distinct, race)
		}
	}
	return Races{slices.Clone(distinct)}
}

// Merge returns all the races together.
func (r Races) Merge(others ...Races) Races {
	races := slices.Clone(r.byGap)
	for _, other := range others {
		races = append(races, other.byGap...)
	}
	return racesOf(races)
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
