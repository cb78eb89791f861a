package pcap_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/internal/testkit/seeded"
	"github.com/geopcap/geopcap/pcap"
)

func anyRaces() *rapid.Generator[[]pcap.Race] {
	return rapid.SliceOfN(rapid.Custom(func(t *rapid.T) pcap.Race {
		return pcap.Race{
			Gap:  time.Duration(rapid.IntRange(-5, 15).Draw(t, "gap")) * time.Millisecond,
			Seen: rapid.IntRange(0, 6).Draw(t, "seen"), Missed: rapid.IntRange(0, 6).Draw(t, "missed"),
		}
	}), 0, 25)
}

// minMaxTail is the textbook formula for a falling isotonic regression at index i.
func minMaxTail(races []pcap.Race, i int) float64 {
	least := math.Inf(1)
	for first := 0; first <= i; first++ {
		most := 0.0
		for last := i; last < len(races); last++ {
			missed, count := 0, 0
			for _, race := range races[first : last+1] {
				missed, count = missed+race.Missed, count+race.Missed+race.Seen
			}
			most = max(most, float64(missed)/float64(count))
		}
		least = min(least, most)
	}
	return least
}

func TestFitAgreesWithTheMinMaxFormula(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		races := pcap.NewRaces(anyRaces().Draw(t, "races")...)
		tallies, lag := slices.Collect(races.All()), races.Fit()
		before, count := 1.0, 0
		for i, race := range tallies {
			want := minMaxTail(tallies, i)
			count += race.Seen + race.Missed
			for name, difference := range map[string]float64{
				"the tail":                lag.Tail(race.Gap) - want,
				"the tail just below":     lag.Tail(race.Gap-1) - before,
				"the distribution's tail": lag.Distribution().Tail(race.Gap) - want,
				"the count":               lag.Count(race.Gap) - float64(count),
				"AtMost, where too low":   min(0, lag.AtMost(race.Gap).Value-want),
				"AtLeast, where too high": max(0, lag.AtLeast(race.Gap-1).Value-want),
			} {
				if math.Abs(difference) > 1e-9 {
					t.Fatalf("at %v, %s is off by %g", race.Gap, name, difference)
				}
			}
			before = want
		}
	})
}

func TestFitRecoversAKnownLag(t *testing.T) {
	// The lag is 30 ms plus an exponential 5 ms, and 2% of writes are never seen.
	truth := func(ms float64) float64 { return 0.02 + 0.98*math.Exp(-max(ms-30, 0)/5) }
	random := rand.New(rand.NewPCG(1, 2))
	races := make([]pcap.Race, 100_000)
	for i := range races {
		gap := 20 + 60*random.Float64()
		races[i] = pcap.Race{Gap: time.Duration(gap * float64(time.Millisecond)), Seen: 1}
		if random.Float64() < 0.02 || 30+5*random.ExpFloat64() > gap {
			races[i].Seen, races[i].Missed = 0, 1
		}
	}
	lag := pcap.NewRaces(races...).Fit()
	for ms := 22.0; ms < 78; ms++ {
		gap, want := time.Duration(ms)*time.Millisecond, truth(ms)
		if got := lag.Tail(gap); math.Abs(got-want) > 0.01+0.1*want {
			t.Errorf("the tail at %v is %.3f, want %.3f", gap, got, want)
		}
		if _, upper := lag.AtMost(gap).Interval(); upper < 0.9*want {
			t.Errorf("the bound at %v is %.3f, under the true %.3f", gap, upper, want)
		}
	}
}

func TestWithoutRacesNothingIsProved(t *testing.T) {
	lag := pcap.Races{}.Fit()
	if _, upper := lag.AtMost(time.Hour).Interval(); lag.Tail(time.Hour) != 1 || upper != 1 || lag.AtLeast(0).Samples != 0 {
		t.Errorf("got a tail of %g, at most %g and at least %v", lag.Tail(time.Hour), upper, lag.AtLeast(0))
	}
}

func TestMergedRacesEqualOneTallyOfEverything(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		a, b := anyRaces().Draw(t, "a"), anyRaces().Draw(t, "b")
		early, late := pcap.NewRaces(a...).Split(4 * time.Millisecond)
		got := slices.Collect(late.Merge(pcap.NewRaces(b...), early).All())
		if want := slices.Collect(pcap.NewRaces(slices.Concat(a, b)...).All()); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}
