package wan_test

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/internal/testkit/seeded"
	"github.com/geopcap/geopcap/pcap"
	"github.com/geopcap/geopcap/wan"
)

const ms = time.Millisecond

func drawDistribution(t *rapid.T, values *rapid.Generator[int64]) pcap.Distribution {
	points := make([]pcap.Point, rapid.IntRange(1, 8).Draw(t, "points"))
	for i := range points {
		value := rapid.OneOf(values, rapid.Just(int64(pcap.Never))).Draw(t, "value")
		points[i] = pcap.Point{Value: time.Duration(value), Weight: rapid.Float64Range(0.01, 100).Draw(t, "weight")}
	}
	return pcap.NewDistribution(points...)
}

func TestSumsAgreeWithBigIntegers(t *testing.T) {
	values := rapid.OneOf(rapid.Int64Range(-9, 9), rapid.Int64(),
		rapid.Int64Range(math.MaxInt64-9, math.MaxInt64), rapid.Int64Range(math.MinInt64, math.MinInt64+9))
	seeded.Check(t, func(t *rapid.T) {
		x, link := drawDistribution(t, values), wan.NewLink(drawDistribution(t, values))
		convolved := link.Convolve(x)
		if math.Abs(convolved.Weight()-x.Weight()) > 1e-9 {
			t.Fatalf("the weight went from %v to %v", x.Weight(), convolved.Weight())
		}
		for _, at := range rapid.SliceOfN(values, 10, 10).Draw(t, "times") {
			want := 0.0
			for p := range x.Points() {
				for w := range link.Delays().Points() {
					sum := new(big.Int).Add(big.NewInt(int64(p.Value)), big.NewInt(int64(w.Value)))
					if max(p.Value, w.Value) == pcap.Never || sum.Cmp(big.NewInt(min(at, math.MaxInt64-1))) > 0 {
						want += p.Weight / x.Weight() * w.Weight / link.Delays().Weight()
					}
				}
			}
			for name, curve := range map[string]pcap.Curve{"Convolve": convolved, "Plus": link.Plus(x)} {
				if got := curve.Tail(time.Duration(at)); math.Abs(got-want) > 1e-12 {
					t.Fatalf("%s at %d: got %v, want %v", name, at, got, want)
				}
			}
		}
	})
}

func TestThePapersBoundLiesBelowTheExactTail(t *testing.T) {
	values := rapid.Int64Range(-20, 20)
	seeded.Check(t, func(t *rapid.T) {
		x, link := drawDistribution(t, values), wan.NewLink(drawDistribution(t, values))
		at, tp := time.Duration(values.Draw(t, "t")), time.Duration(values.Draw(t, "tp"))
		if bound, exact := link.LowerBound(x.Tail(at), tp), link.Plus(x).Tail(at+tp); bound > exact+1e-12 {
			t.Fatalf("the bound %v is above %v", bound, exact)
		}
	})
}

func TestALossyLinkAgreesWithMonteCarlo(t *testing.T) {
	link, err := wan.FromParametric(distuv.LogNormal{Mu: 3, Sigma: 0.4}, ms, 0.02)
	if err != nil || math.Abs(link.Loss()-0.02) > 1e-12 {
		t.Fatalf("got loss %v, %v", link.Loss(), err)
	}
	random := rand.New(rand.NewPCG(1, 2))
	var lags []time.Duration
	var sums []pcap.Point
	for range 100_000 {
		lag := time.Duration(2e6 * random.NormFloat64())
		sum := lag + time.Duration(1e6*math.Exp(3+0.4*random.NormFloat64()))
		if random.Float64() < 0.02 {
			sum = pcap.Never
		}
		lags, sums = append(lags, lag), append(sums, pcap.Point{Value: sum, Weight: 1})
	}
	curve, counted := link.Plus(pcap.Sketch(lags...)), pcap.NewDistribution(sums...)
	for at := time.Duration(0); at < 100*ms; at += 5 * ms {
		if got, want := curve.Tail(at), counted.Tail(at); math.Abs(got-want) > 0.005 {
			t.Errorf("at %v: got %.4f, counted %.4f", at, got, want)
		}
	}
}

func TestFromParametricKeepsTheFarTail(t *testing.T) {
	link, err := wan.FromParametric(distuv.Exponential{Rate: 1}, ms, 0)
	if err != nil {
		t.Fatal(err)
	}
	for at := time.Duration(0); at < 14*ms; at += 7 * time.Microsecond {
		if got, want := link.Tail(at), math.Exp(-1000*at.Seconds()); math.Abs(got-want) > min(0.0008, 0.01*want) {
			t.Fatalf("at %v: got %v, want %v", at, got, want)
		}
	}
}

func TestFromParametricRefusesNonsense(t *testing.T) {
	for _, c := range []struct {
		mean, loss float64
		unit       time.Duration
	}{{20, -0.1, ms}, {20, 5, ms}, {20, math.NaN(), ms}, {20, 0, 0}, {math.NaN(), 0, ms}} {
		if _, err := wan.FromParametric(distuv.Normal{Mu: c.mean, Sigma: 1}, c.unit, c.loss); err == nil {
			t.Errorf("%+v was accepted", c)
		}
	}
}

func TestLocalAddsNothingAndAnUnknownLinkLosesEverything(t *testing.T) {
	x := pcap.Sketch(-ms, ms)
	if got := wan.Local().Plus(x).Tail(0); got != 0.5 || wan.Local().Loss() != 0 {
		t.Errorf("local: got tail %v and loss %v", got, wan.Local().Loss())
	}
	var unknown wan.Link
	for i, curve := range []pcap.Curve{unknown, unknown.Plus(x), unknown.Convolve(x), wan.Local().Plus(pcap.Distribution{})} {
		if got := curve.Tail(time.Hour); got != 1 {
			t.Errorf("curve %d has no data, yet a tail of %v", i, got)
		}
	}
}
