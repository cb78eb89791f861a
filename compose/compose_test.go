package compose_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/compose"
	"github.com/geopcap/geopcap/internal/testkit/seeded"
	"github.com/geopcap/geopcap/pcap"
)

const ms = time.Millisecond

func TestJoinAtItsEdges(t *testing.T) {
	for _, c := range []struct {
		misses        []float64
		all, quickest float64
	}{
		{nil, 0, 1},
		{[]float64{0.3}, 0.3, 0.3},
		{[]float64{0.1, 0.2}, 0.28, 0.02},
		{[]float64{0, 1}, 1, 0},
		{[]float64{1e-20, 2e-20}, 3e-20, 2e-40},
		{[]float64{math.NaN(), 0.5}, 1, 0.5},
		{[]float64{-1, 2}, 1, 0},
	} {
		for rule, want := range map[pcap.Rule]float64{pcap.All: c.all, pcap.Quickest: c.quickest} {
			if got := compose.Join(rule, c.misses...); !(math.Abs(got-want) <= 1e-14*want) {
				t.Errorf("Join(%s, %v) = %v, want %v", rule, c.misses, got, want)
			}
		}
	}
}

func TestCurvesAreTheSlowestAndTheQuickestLeg(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	samples := make([][]time.Duration, 3)
	var slowest, quickest []time.Duration
	for range 50_000 {
		var draws []time.Duration
		for leg := range samples {
			draws = append(draws, time.Duration(random.ExpFloat64()*float64(leg+1)*1e7))
			samples[leg] = append(samples[leg], draws[leg])
		}
		slowest, quickest = append(slowest, slices.Max(draws)), append(quickest, slices.Min(draws))
	}
	legs := []pcap.Curve{pcap.Sketch(samples[0]...), pcap.Sketch(samples[1]...), pcap.Sketch(samples[2]...)}
	for rule, counted := range map[pcap.Rule]pcap.Curve{pcap.All: pcap.Sketch(slowest...), pcap.Quickest: pcap.Sketch(quickest...)} {
		for at := time.Duration(0); at < 100*ms; at += 2 * ms {
			if got, want := compose.Curves(rule, legs...).Tail(at), counted.Tail(at); math.Abs(got-want) > 0.005 {
				t.Errorf("%s at %v: got %.4f, counted %.4f", rule, at, got, want)
			}
		}
	}
}

func drawTime(t *rapid.T) time.Duration {
	return time.Duration(rapid.IntRange(-20_000, 20_000).Draw(t, "ns"))
}

func drawCurve(t *rapid.T) pcap.Curve {
	points := make([]pcap.Point, rapid.IntRange(1, 8).Draw(t, "points"))
	for i := range points {
		points[i] = pcap.Point{Value: drawTime(t), Weight: 1}
	}
	return pcap.NewDistribution(points...)
}

func TestBoundsHoldForUnequalTimes(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		var curves []pcap.Curve
		var legs []compose.Leg
		var times []time.Duration
		for range rapid.IntRange(1, 4).Draw(t, "legs") {
			curve, at := drawCurve(t), drawTime(t)
			curves, times = append(curves, curve), append(times, at)
			legs = append(legs, compose.Leg{Within: at, Miss: curve.Tail(at)})
		}
		for _, rule := range []pcap.Rule{pcap.All, pcap.Quickest} {
			b, joined := compose.Bound(rule, legs...), compose.Curves(rule, curves...)
			if b.Earliest != slices.Min(times) || b.Latest != slices.Max(times) ||
				joined.Tail(b.Earliest) < b.Miss-1e-12 || joined.Tail(b.Latest) > b.Miss+1e-12 {
				t.Fatalf("%s: got %+v, but the curve goes from %v to %v", rule, b, joined.Tail(b.Earliest), joined.Tail(b.Latest))
			}
		}
	})
}

func TestSolveAgreesWithAScan(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		curve, p, from, to := drawCurve(t), rapid.Float64Range(0, 1).Draw(t, "p"), drawTime(t), drawTime(t)
		least := from
		for least <= to && curve.Tail(least) > p {
			least++
		}
		got, found := compose.Solve(curve, p, from, to)
		if found != (least <= to) || got > to || (found && (got < least || got-least >= time.Microsecond)) {
			t.Fatalf("got %v, %v; the scan stopped at %v", got, found, least)
		}
	})
}

func TestSolveOverEveryDuration(t *testing.T) {
	curve := pcap.NewDistribution(pcap.Point{Value: -3 * ms, Weight: 9}, pcap.Point{Value: pcap.Never, Weight: 1})
	if got, found := compose.Solve(curve, 0.1, math.MinInt64, pcap.Never); !found || got != -3*ms {
		t.Errorf("got %v, %v; want -3ms", got, found)
	}
	for _, p := range []float64{0.09, math.NaN()} {
		if got, found := compose.Solve(curve, p, math.MinInt64, pcap.Never); found {
			t.Errorf("p = %v: got %v, though 10%% never arrive", p, got)
		}
	}
}
