package control

import (
	"math"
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
	// Shifts this small do not count as a change. An improvement may be larger: the
	// sliding window follows it in time, and no SLA breaks meanwhile.
	const negligible = 50 * time.Microsecond
	spread := spreadOf(lag.Distribution())
	worse, better := negligible+spread/6, negligible+spread
	return func(races pcap.Races) (s surprise) {
		for race := range races.All() {
			// One more sight, and one more miss, allow for a thin reference.
			below, above := lag.AtMost(race.Gap-worse), lag.AtLeast(race.Gap+better)
			count, missed := float64(race.Seen+race.Missed), float64(race.Missed)
			// Holds lie where few races miss. A rise there would drown among the others, or pass for a small shift.
			const few = 0.25
			if near := lag.AtMost(race.Gap - min(worse, nearness(race.Gap))).Merge(pcap.Fraction{Value: 1, Samples: 1}); near.Value < few {
				s.worseAtHolds.add(count, missed, near.Value)
			}
			s.add(count, missed, expectation{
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

// delayGauge compares delays with earlier ones by their ranks among them.
type delayGauge struct {
	// negligible is a shift that is never worth a restart.
	negligible time.Duration
}

func (g delayGauge) against(reference pcap.Distribution) func(pcap.Distribution) surprise {
	if reference.Weight() < leastReference {
		return nil
	}
	spread := spreadOf(reference)
	worse := g.negligible + time.Duration(2*float64(spread)/math.Sqrt(reference.Weight()))
	better, slow := worse+spread/2, min(reference.Quantile(0.95), longestGap)
	// A rank becomes the standard normal deviate of that rank, up to a limit.
	deviate := func(t time.Duration) float64 {
		const rarest = 0.005
		above := (reference.Tail(t) + reference.Tail(t-1)) / 2
		return math.Sqrt2 * math.Erfinv(1-2*min(max(above, rarest), 1-rarest))
	}
	return func(delays pcap.Distribution) (s surprise) {
		for p := range delays.Points() {
			t := min(p.Value, pcap.Never/2)
			s.worse.sum += p.Weight * deviate(t-worse)
			s.better.sum -= p.Weight * deviate(t+better)
		}
		s.worse.variance, s.better.variance = delays.Weight(), delays.Weight()
		s.tailMisses, s.tailExpected = delays.Weight()*delays.Tail(slow+worse), delays.Weight()*reference.Tail(slow+worse)
		return s
	}
}

func (delayGauge) overturned(_, _ pcap.Distribution) func(pcap.Distribution) (void, valid pcap.Distribution) {
	return func(delays pcap.Distribution) (void, valid pcap.Distribution) { return delays, pcap.Distribution{} }
}

// spreadOf is the interquartile range, where that is finite.
func spreadOf(d pcap.Distribution) time.Duration {
	if d.Quantile(0.75) == pcap.Never {
		return 0
	}
	return d.Quantile(0.75) - d.Quantile(0.25)
}

func finiteQuantile(d pcap.Distribution, q float64) time.Duration {
	return min(d.Quantile(q), longestGap)
}
