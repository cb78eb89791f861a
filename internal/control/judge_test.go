package control_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// judged returns the outcome of a 5% SLA whose hold can only be zero, after reports of 20 writes in which so many were missed.
func judged(reports int, missed func(report int) int) control.Outcome {
	sla := pcap.DefaultSLA()
	sla.Name, sla.Kind, sla.Target, sla.FreshWithin, sla.Deadline, sla.MaxHold = "s", pcap.Consistency, 0.05, 10*ms, time.Second, 0
	loop, now := control.NewLocal("dc"), time.Unix(1e9, 0)
	loop.Configure([]pcap.SLA{sla}, nil, control.Orders{})
	for i := range reports {
		now = now.Add(control.ReportInterval)
		races := pcap.NewRaces(pcap.Race{Missed: 20}, pcap.Race{Gap: 9950 * time.Microsecond, Seen: 40 - 2*missed(i), Missed: 2 * missed(i)})
		loop.Observe(now, control.Report{
			Datacenter: "dc", Latency: pcap.NewDistribution(pcap.Point{Value: ms, Weight: 60}), Legs: map[string]control.LegReport{"dc": {Freshness: races}},
		})
	}
	loop.Tick(now)
	return loop.Outcomes()[0]
}

// With no miss in n writes, Wilson's bound is 3.84/(n + 3.84): 6% for 60, and 4.6% for 80.
func TestMetNeedsProofAndNotJustNoMiss(t *testing.T) {
	none := func(int) int { return 0 }
	if few, enough := judged(3, none), judged(4, none); few.State != control.Converging || enough.State != control.Met {
		t.Errorf("got %s after 60 writes and %s after 80", few.State, enough.State)
	}
}

// 120 of 4,000 writes are missed either way. One by one they bound the share by 3.6%. As six bursts they say as much as six misses in 200.
func TestMissesThatComeInBurstsProveLess(t *testing.T) {
	apart := judged(200, func(i int) int { return []int{1, 0, 1, 0, 1}[i%5] })
	together := judged(200, func(i int) int {
		if i%33 == 30 {
			return 20
		}
		return 0
	})
	if apart.State != control.Met || together.State != control.Converging || math.Abs(together.Observed.Value-apart.Observed.Value) > 1e-9 {
		t.Errorf("apart: %s at %+v; together: %s at %+v", apart.State, apart.Observed, together.State, together.Observed)
	}
}

func TestCheapestAgreesWithBruteForce(t *testing.T) {
	// With whole needs the program has a whole optimum, so trying every whole read hold finds it.
	const longest = 6
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		n := 1 + random.IntN(4)
		needs, writes, reads := make([][]time.Duration, n), make([]float64, n), make([]float64, n)
		for i := range needs {
			writes[i], reads[i] = float64(random.IntN(8)), float64(random.IntN(8))
			for range n {
				needs[i] = append(needs[i], time.Duration(random.IntN(longest+1)))
			}
		}
		cost := func(r []time.Duration) (sum float64) {
			for i, legs := range needs {
				var w time.Duration
				for o, need := range legs {
					w = max(w, need-r[o])
				}
				sum += writes[i]*float64(w) + reads[i]*float64(r[i])
			}
			return sum
		}
		r := make([]time.Duration, n)
		least := cost(r)
		for code := range int(math.Pow(longest+1, float64(n))) {
			for digit := range r {
				r[digit], code = time.Duration(code%(longest+1)), code/(longest+1)
			}
			least = min(least, cost(r))
		}
		if got := control.Cheapest(needs, writes, reads); cost(got) != least {
			t.Fatalf("needs %v, writes %v, reads %v: %v costs %g, want %g", needs, writes, reads, got, cost(got), least)
		}
	}
}
