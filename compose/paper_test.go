package compose_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/pcap"
	"github.com/geopcap/geopcap/wan"
)

// The paper's geo experiment has three remote datacenters with PBS's LNKD-SSD
// delays, behind links whose mean jumps from 20 to 22 ms. The expected geo-delays
// come from a separate Monte Carlo of 400,000 samples, good to ±0.03 ms.
func TestGeoDelaysOfThePapersExperiment(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	ssd := func() time.Duration {
		if random.Float64() < 0.9122 {
			return time.Duration(1e6 * 0.235 * math.Exp(random.ExpFloat64()/10))
		}
		return time.Duration(1e6 * random.ExpFloat64() / 1.66)
	}
	var lags, latencies []time.Duration
	for range 100_000 {
		write, read, response := ssd(), ssd(), ssd()
		lags, latencies = append(lags, write-read), append(latencies, read+response)
	}
	lag, latency := pcap.Sketch(lags...), pcap.Sketch(latencies...)

	const freshWithin, deadline, trip = 1 * ms, 25 * ms, 20 * ms
	for _, c := range []struct {
		kind pcap.Kind
		rule pcap.Rule
		want [2]float64
	}{
		{pcap.Latency, pcap.Quickest, [2]float64{4.96, 2.99}},
		{pcap.Latency, pcap.All, [2]float64{2.57, 0.48}},
		{pcap.Consistency, pcap.All, [2]float64{0.51, 2.58}},
		{pcap.Consistency, pcap.Quickest, [2]float64{0, 0.11}},
	} {
		for phase, delay := range []distuv.Normal{{Mu: 20, Sigma: math.Sqrt(2)}, {Mu: 22, Sigma: math.Sqrt(2.2)}} {
			link, err := wan.FromParametric(delay, ms, 0)
			if err != nil {
				t.Fatal(err)
			}
			solve := func(x pcap.Distribution, p float64, from time.Duration) time.Duration {
				leg := link.Plus(x)
				at, _ := compose.Solve(compose.Curves(c.rule, leg, leg, leg), p, from, time.Second)
				return at
			}
			got := solve(lag, 0.38, freshWithin+trip) - freshWithin - trip
			if c.kind == pcap.Latency {
				got = deadline - solve(latency, 0.27, 0)
			}
			if math.Abs(1000*got.Seconds()-c.want[phase]) > 0.03 {
				t.Errorf("%s, %s, links of %v ms: got %v, want %v ms", c.kind, c.rule, delay.Mu, got, c.want[phase])
			}
		}
	}
}
