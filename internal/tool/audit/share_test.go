package audit

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/geopcap/geopcap/pcap"
)

// evenly has the same hits in every batch.
func evenly(hits, samples int) (s series) {
	for i := range s {
		s[i] = batch{hits, samples}
	}
	return s
}

func TestEvenlySpreadHitsGetWilsonsInterval(t *testing.T) {
	// The textbook interval for 20 of 100.
	if s := pool(evenly(1, 5)); math.Abs(s.Lower-0.1334) > 1e-4 || math.Abs(s.Upper-0.2888) > 1e-4 {
		t.Errorf("got %v", s)
	}
	// And for 1 of 1.
	if s := pool(series{{1, 1}}); math.Abs(s.Lower-0.2065) > 1e-4 || s.Upper != 1 {
		t.Errorf("got %v", s)
	}
}

func TestIntervalsCoverTheTruthWhenHitsComeInBursts(t *testing.T) {
	const trials, burst, burstsInBatch = 1000, 10, 10
	var random *rand.Rand
	bursty := func(share float64) (s series) {
		for i := range batches * burstsInBatch {
			if s[i/burstsInBatch].samples += burst; random.Float64() < share {
				s[i/burstsInBatch].hits += burst
			}
		}
		return s
	}
	for truth, draw := range map[float64]func() Estimate{
		0.1:         func() Estimate { return pool(bursty(0.1)).Estimate },
		1 - 0.9*0.8: func() Estimate { return join(pcap.All, bursty(0.1), bursty(0.2)) },
		0.3 * 0.5:   func() Estimate { return join(pcap.Quickest, bursty(0.3), bursty(0.5)) },
		// Legs that fail together tell no more than one does.
		1 - 0.9*0.9: func() Estimate { both := bursty(0.1); return join(pcap.All, both, both) },
	} {
		random = rand.New(rand.NewPCG(1, 2))
		covered, naivelyCovered := 0, 0
		for range trials {
			e := draw()
			if e.Lower <= truth && truth <= e.Upper {
				covered++
			}
			if lower, upper := (pcap.Fraction{Value: *e.Value, Samples: batches * burstsInBatch * burst}).Interval(); lower <= truth && truth <= upper {
				naivelyCovered++
			}
		}
		if covered < 930 || covered > 985 || naivelyCovered > 700 {
			t.Errorf("of %d intervals %d cover %v, and %d of those that take reads as independent", trials, covered, truth, naivelyCovered)
		}
	}
}
