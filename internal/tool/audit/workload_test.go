package audit

import (
	"math"
	"testing"
	"time"
)

const draws = 100_000

func drawSteps(workload, distribution string) []step {
	return Plan{Workload: workload, Distribution: distribution, Keys: 1000, Rate: 1000, Duration: draws / 1000 * time.Second}.steps()
}

// wantShare allows four standard deviations.
func wantShare(t *testing.T, what string, hits int, want float64) {
	t.Helper()
	if got := float64(hits) / draws; math.Abs(got-want) > 4*math.Sqrt(want*(1-want)/draws) {
		t.Errorf("%s: got a share of %v, want %v", what, got, want)
	}
}

func TestKeysHaveTheirExactFrequencies(t *testing.T) {
	// Sums of 1/r^0.99 over the ranks up to each end, divided by the sum over 1,000 ranks, 7.72895.
	ends, zipf := []int{1, 2, 10, 100, 1000}, []float64{0.12938, 0.06514, 0.18795, 0.30256, 0.31497}
	for distribution, want := range map[string][]float64{zipfian: zipf, latest: zipf, uniform: {0.001, 0.001, 0.008, 0.09, 0.9}} {
		byRank := make([]int, 1000)
		for _, s := range drawSteps("c", distribution) {
			if distribution == latest {
				s.key = 999 - s.key
			}
			byRank[s.key]++
		}
		rank := 0
		for i, end := range ends {
			hits := 0
			for ; rank < end; rank++ {
				hits += byRank[rank]
			}
			wantShare(t, distribution, hits, want[i])
		}
	}
}

func TestWorkloadsHaveTheirPublishedShareOfReads(t *testing.T) {
	for workload, want := range map[string]float64{"a": 0.5, "b": 0.95, "c": 1, "d": 0.95, "paper": 0.8} {
		reads := 0
		for _, s := range drawSteps(workload, "") {
			if !s.write {
				reads++
			}
		}
		wantShare(t, workload, reads, want)
	}
}

func TestWorkloadDInsertsAndReadsTheNewest(t *testing.T) {
	keys, harmonic := 1000, 7.72895
	ofNewest, expected := 0, 0.0
	for _, s := range drawSteps("d", "") {
		switch {
		case s.write && s.key != keys, !s.write && s.key >= keys:
			t.Fatalf("got %+v with %d keys", s, keys)
		case s.write:
			keys++
			harmonic += math.Pow(float64(keys), -0.99)
			continue
		case s.key == keys-1:
			ofNewest++
		}
		expected += 1 / harmonic
	}
	wantShare(t, "the newest key", ofNewest, expected/draws)
}
