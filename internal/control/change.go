package control

import (
	"math"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// surprise is how far one report departs from the past.
type surprise struct {
	// worse and better are log-likelihood ratios, of a change against none.
	worse, better float64
	// muchBetter is the same for an improvement as large as the end of a pause.
	muchBetter float64
	// misses are those in the far tail, and expected is how many the past predicts.
	misses, expected float64
}

// cusum is Page's test (Biometrika, 1954). The short window is the reports that gave the later half
// of its sum, since those of the earlier half may be from before the change.
type cusum struct {
	sum   float64
	began time.Time
}

// add reports whether the short window now shows a change.
func (c *cusum) add(now time.Time, score float64, t *Tuning) bool {
	if c.sum <= t.ChangeScore/2 {
		c.began = now
	}
	c.sum = max(c.sum+min(score, t.ReportScore), 0)
	return c.sum >= t.ChangeScore
}

// score is the log-likelihood ratio for "a further share of the samples are hits", where the
// past had the share usual. That is taken as at least a tenth of further, so no one sample decides.
func score(hits, others, usual, further float64) float64 {
	usual = max(usual, further/10)
	return hits*math.Log1p(further*(1-usual)/usual) + others*math.Log1p(-further)
}

// scorer compares reports with a past. The worsening to look for is a further share of misses.
type scorer[T any] func(past T, further float64, t *Tuning) func(T) surprise

// tailReads is about how many of a write's reads land in the tail. They miss together.
const tailReads = 2

func scoreRaces(past pcap.Races, further float64, t *Tuning) func(pcap.Races) surprise {
	lag := past.Fit()
	// Add-one smoothing, for when the past has few samples.
	unseen := 1 / (lag.Count(pcap.Never)/ReadsPerWrite + 2)
	// Far below the median, reads miss before and after most improvements, and would drown the others.
	telling := min(lag.Distribution().Quantile(0.5), longestGap) * 2 / 3
	if telling > longestGap/2 {
		telling = ShortestGap
	}
	return func(report pcap.Races) (s surprise) {
		for race := range report.All() {
			missed, seen := float64(race.Missed), float64(race.Seen)
			usual := max(lag.Tail(race.Gap), unseen)
			s.worse += score(missed, seen, usual, further) / tailReads
			if usual <= further {
				s.misses, s.expected = s.misses+missed, s.expected+usual*(missed+seen)
			}
			// An improvement shows as reads that see a write, where many used to miss it even somewhat later.
			later := lag.AtLeast(race.Gap + scale(race.Gap.Abs(), t.Improvement) + t.LeastMargin)
			if later.Value > 0.5 {
				s.muchBetter += score(seen, missed, min(1-later.Value+unseen, 1), 0.5)
			}
			if surely, _ := later.Interval(); surely > further/2 && race.Gap >= telling {
				s.better += score(seen, missed, 1-surely, 0.5)
			}
		}
		return s
	}
}

// scoreDelays counts the samples beyond either end of the past, by more than the slack.
func scoreDelays(slack time.Duration) scorer[pcap.Distribution] {
	return func(past pcap.Distribution, further float64, _ *Tuning) func(pcap.Distribution) surprise {
		const furtherQuick = 0.25
		slow := min(past.Quantile(1-further/10), pcap.Never-slack) + slack
		quick := past.Quantile(furtherQuick/10) - slack
		usual, unseen := past.Tail(slow), 1/(past.Weight()+2)
		return func(report pcap.Distribution) surprise {
			n := report.Weight()
			slower, quicker := n*report.Tail(slow), n*(1-report.Tail(quick))
			better := score(quicker, n-quicker, unseen, furtherQuick)
			return surprise{
				worse: score(slower, n-slower, max(usual, unseen), further), better: better, muchBetter: better,
				misses: slower, expected: n * usual,
			}
		}
	}
}

func scale(d time.Duration, factor float64) time.Duration { return time.Duration(float64(d) * factor) }
