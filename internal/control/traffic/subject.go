package traffic

import (
	"math/bits"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// mostWaiting reads of one SLA wait for news: a few seconds of what a plan asks for.
const mostWaiting = 8 * censusPerSecond

// subject is one SLA's part of an observer.
type subject struct {
	sla pcap.SLA
	// seconds counts the plans since every proxy has been sampling for it.
	seconds    int
	operations volume
	// Of changes, those that a known write explains are covered.
	reads, writes, changes Share
	latencies              []time.Duration
	waiting                []Operation
}

func (s *subject) add(op Operation) {
	covered := op.coveredBy(s.sla.Measure)
	if op.Census > 0 {
		s.operations.counted += 1 / op.Census
	}
	switch {
	case op.Census == 0:
	case op.Write:
		s.writes.add(1/op.Census, covered)
	default:
		if len(s.latencies) < mostWaiting {
			s.latencies = append(s.latencies, op.Latency)
		}
		// A failed read is late, and neither fresh nor stale.
		s.reads.add(1/op.Census, covered || op.Latency == pcap.Never)
	}
	if !op.Write && covered && op.Latency != pcap.Never && len(s.waiting) < mostWaiting {
		s.waiting = append(s.waiting, op)
	}
}

// takeEnded returns the waiting reads that ended by then.
func (s *subject) takeEnded(by time.Duration) (ended []Operation) {
	s.waiting = slices.DeleteFunc(s.waiting, func(read Operation) bool {
		if read.end() <= by {
			ended = append(ended, read)
		}
		return read.end() <= by
	})
	return ended
}

// tally sums up matched reads for a report.
type tally struct {
	weight, squares, stale float64
	gaps                   map[string][]pcap.Point
	races                  map[string][]pcap.Race
}

func newTally() *tally {
	return &tally{gaps: map[string][]pcap.Point{}, races: map[string][]pcap.Race{}}
}

// add rounds gaps to keep a report small, each in the direction that errs towards stale.
func (t *tally) add(read Operation, weight float64, races []race, judge bool) {
	t.weight, t.squares = t.weight+weight, t.squares+weight*weight
	if judge && slices.ContainsFunc(races, func(r race) bool { return r.missed }) {
		t.stale += weight
	}
	for _, r := range races {
		t.gaps[r.datacenter] = append(t.gaps[r.datacenter], pcap.Point{Value: r.gap &^ (coarseness(r.gap) - 1), Weight: weight})
		if judge && r.judged {
			held := r.gap + read.Hold
			counted := pcap.Race{Gap: held | (coarseness(held) - 1), Seen: 1}
			if r.missed {
				counted.Seen, counted.Missed = 0, 1
			}
			t.races[r.datacenter] = append(t.races[r.datacenter], counted)
		}
	}
}

// coarseness is a power of two between 1.5% and 3% of the gap, and at least 66 µs.
func coarseness(gap time.Duration) time.Duration { return 1 << max(bits.Len64(uint64(gap))-6, 16) }

func (t *tally) fill(report *control.Traffic) {
	report.Weight, report.Squares, report.Stale = t.weight, t.squares, t.stale
	report.Legs = make(map[string]control.TrafficLeg, len(t.gaps))
	for datacenter, gaps := range t.gaps {
		report.Legs[datacenter] = control.TrafficLeg{Gaps: pcap.NewDistribution(gaps...), Races: pcap.NewRaces(t.races[datacenter]...)}
	}
}
