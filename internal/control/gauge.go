package control

import (
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// leastReference is the number of samples below which nothing is surprising.
const leastReference = 20

// raceGauge compares races with the lag fitted to earlier ones.
type raceGauge struct{}

func (raceGauge) against(reference pcap.Races) func(pcap.Races) surprise {
	lag := reference.Fit()
	if lag.Count(pcap.Never) < leastReference {
		return nil
	}
	worse, better := tolerances(lag.Distribution(), 50*time.Microsecond)
	return func(races pcap.Races) (s surprise) {
		for race := range races.All() {
			// One more sight, and one more miss, allow for a thin reference.
			below, above := lag.AtMost(race.Gap-worse), lag.AtLeast(race.Gap+better)
			s.add(float64(race.Seen+race.Missed), float64(race.Missed), expectation{
				fewest: above.Merge(pcap.Fraction{Value: 0, Samples: 1}).Value,
				likely: lag.Tail(race.Gap),
				most:   below.Merge(pcap.Fraction{Value: 1, Samples: 1}).Value,
			})
		}
		return s
	}
}

// overturned spares the races far beyond both the old lag and the new. Otherwise
// every wobble of a near leg would void what is known about it at a far leg's hold.
func (raceGauge) overturned(reference, fresh pcap.Races) func(pcap.Races) (void, valid pcap.Races) {
	reach := reference.Fit().Distribution().Quantile(0.9)
	for race := range fresh.All() {
		if race.Missed > 0 {
			reach = max(reach, race.Gap)
		}
	}
	boundary := pcap.Never
	if reach < longestGap {
		boundary = 2*max(reach, 0) + time.Millisecond
	}
	return func(races pcap.Races) (void, valid pcap.Races) { return races.Split(boundary) }
}

// delayGauge compares delays with earlier ones, at three quantiles.
type delayGauge struct {
	// negligible is a shift that is never worth a restart.
	negligible time.Duration
}

func (g delayGauge) against(reference pcap.Distribution) func(pcap.Distribution) surprise {
	if reference.Weight() < leastReference {
		return nil
	}
	worse, better := tolerances(reference, g.negligible)
	low, middle, high := finiteQuantile(reference, 0.05), finiteQuantile(reference, 0.5), finiteQuantile(reference, 0.95)
	return func(delays pcap.Distribution) (s surprise) {
		for _, t := range [...]time.Duration{low - better, middle - better, middle + worse, high + worse} {
			s.add(delays.Weight(), delays.Weight()*delays.Tail(t), expectation{
				fewest: reference.Tail(t + better),
				likely: reference.Tail(t),
				most:   reference.Tail(t - worse),
			})
		}
		return s
	}
}

func (delayGauge) overturned(_, _ pcap.Distribution) func(pcap.Distribution) (void, valid pcap.Distribution) {
	return func(delays pcap.Distribution) (void, valid pcap.Distribution) { return delays, pcap.Distribution{} }
}

// tolerances returns the shifts that do not count as a change. An improvement
// may be larger: the sliding window follows it in time, and no SLA breaks meanwhile.
func tolerances(d pcap.Distribution, negligible time.Duration) (worse, better time.Duration) {
	spread := d.Quantile(0.75) - d.Quantile(0.25)
	if d.Quantile(0.75) == pcap.Never {
		spread = 0
	}
	return negligible + spread/4, negligible + spread
}

func finiteQuantile(d pcap.Distribution, q float64) time.Duration {
	return min(d.Quantile(q), longestGap)
}
