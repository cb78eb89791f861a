package pcap_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/internal/testkit/seeded"
	"github.com/geopcap/geopcap/pcap"
)

func anyDuration() *rapid.Generator[time.Duration] {
	return rapid.Map(rapid.OneOf(rapid.Int64Range(-5, 5), rapid.Int64(), rapid.Just[int64](math.MaxInt64)),
		func(n int64) time.Duration { return time.Duration(n) })
}

func TestTailAndQuantileAgreeWithCounting(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		samples := rapid.SliceOfN(anyDuration(), 1, 40).Draw(t, "samples")
		at := anyDuration().Draw(t, "at")
		var points []pcap.Point
		above := 0
		for _, sample := range samples {
			points = append(points, pcap.Point{Value: sample, Weight: 1})
			if sample > at || sample == pcap.Never {
				above++
			}
		}
		d, n := pcap.NewDistribution(points...), float64(len(samples))
		if got := d.Tail(at); got != float64(above)/n || d.Weight() != n {
			t.Fatalf("Tail = %v of %v, want %d of %v", got, d.Weight(), above, n)
		}
		for i, want := range slices.Sorted(slices.Values(samples)) {
			if got := d.Quantile(float64(i+1) / n); got != want {
				t.Fatalf("Quantile(%d/%v) = %v, want %v", i+1, n, got, want)
			}
		}
	})
}

func TestSketchRoundsUpWithinItsBudget(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		sample := time.Duration(rapid.Int64Range(-1e18, 1e18).Draw(t, "sample"))
		sketch := pcap.Sketch(sample)
		got := sketch.Quantile(1)
		if got < sample || got-sample > max(sample.Abs()/250, 4100) {
			t.Fatalf("%d became %d", sample, got)
		}
		if again := sketch.Rounded().Quantile(1); again != got {
			t.Fatalf("rounding %d again gave %d", got, again)
		}
	})
}

func TestMergedSketchesEqualOneSketchOfEverything(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		a, b := rapid.SliceOf(anyDuration()).Draw(t, "a"), rapid.SliceOf(anyDuration()).Draw(t, "b")
		got := slices.Collect(pcap.Sketch(a...).Merge(pcap.Sketch(b...)).Points())
		if want := slices.Collect(pcap.Sketch(slices.Concat(a, b)...).Points()); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestADistributionWithoutDataIsNotGoodNews(t *testing.T) {
	weightless := pcap.NewDistribution(pcap.Point{}, pcap.Point{Weight: -1}, pcap.Point{Weight: math.NaN()})
	for _, d := range []pcap.Distribution{{}, weightless} {
		if d.Weight() != 0 || d.Tail(time.Hour) != 1 || d.Quantile(0.5) != pcap.Never {
			t.Errorf("got weight %v, tail %v, median %v", d.Weight(), d.Tail(time.Hour), d.Quantile(0.5))
		}
	}
	if got := pcap.Sketch(0).Quantile(math.NaN()); got != pcap.Never {
		t.Errorf("Quantile(NaN) = %v, want Never", got)
	}
}

func ExampleDistribution() {
	const ms = time.Millisecond
	lag := pcap.Sketch(-1*ms, 30*ms).Merge(pcap.Sketch(35*ms, pcap.Never))
	fmt.Println(lag.Weight(), lag.Tail(32*ms), lag.Quantile(0.75).Round(ms))
	// Output: 4 0.5 35ms
}
