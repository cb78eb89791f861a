package pcap

import (
	"cmp"
	"iter"
	"math"
	"math/bits"
	"slices"
	"sort"
	"time"
)

// Never is the lag of a write that is never seen, the latency of a read that
// fails and the delay of a message that is lost.
const Never = time.Duration(math.MaxInt64)

// Curve is the tail of a random duration: a function that never rises.
type Curve interface {
	// Tail returns the probability that the duration exceeds t.
	Tail(t time.Duration) float64
}

// Point is a duration, possibly negative or [Never], with its weight: a number of
// samples or a probability.
type Point struct {
	Value  time.Duration
	Weight float64
}

// Distribution is an immutable, mergeable distribution of durations. The zero
// value is empty.
type Distribution struct {
	points []Point   // by rising Value, each once
	tail   []float64 // tail[i] is the weight of points[i:]
}

// Sketch summarises samples in bounded space. Each is rounded up by at most 0.2%
// or 4.1 µs, so that a tail is never understated.
func Sketch(samples ...time.Duration) Distribution {
	points := make([]Point, len(samples))
	for i, sample := range samples {
		points[i] = Point{roundUp(sample), 1}
	}
	return distributionOf(points)
}

// NewDistribution keeps the points exactly. Weights must be finite; points
// without a positive weight are left out.
func NewDistribution(points ...Point) Distribution {
	return distributionOf(slices.Clone(points))
}

// distributionOf takes over the slice.
func distributionOf(points []Point) Distribution {
	slices.SortFunc(points, func(a, b Point) int { return cmp.Compare(a.Value, b.Value) })
	distinct := points[:0]
	for _, p := range points {
		switch last := len(distinct) - 1; {
		case last >= 0 && distinct[last].Value == p.Value && p.Weight > 0:
			distinct[last].Weight += p.Weight
		case p.Weight > 0:
			distinct = append(distinct, p)
		}
	}
	return withTail(slices.Clone(distinct))
}

func withTail(points []Point) Distribution {
	d := Distribution{points: points, tail: make([]float64, len(points)+1)}
	for i, p := range slices.Backward(points) {
		d.tail[i] = d.tail[i+1] + p.Weight
	}
	return d
}

// Merge returns the distribution of all the samples together.
func (d Distribution) Merge(others ...Distribution) Distribution {
	lists := [][]Point{d.points}
	for _, other := range others {
		lists = append(lists, other.points)
	}
	return withTail(mergeSorted(lists, mergePoints))
}

func mergePoints(a, b []Point) []Point {
	merged := make([]Point, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		switch {
		case a[0].Value < b[0].Value:
			merged, a = append(merged, a[0]), a[1:]
		case a[0].Value > b[0].Value:
			merged, b = append(merged, b[0]), b[1:]
		default:
			merged = append(merged, Point{a[0].Value, a[0].Weight + b[0].Weight})
			a, b = a[1:], b[1:]
		}
	}
	return append(append(merged, a...), b...)
}

// Rounded returns d with its values rounded up as [Sketch] does.
func (d Distribution) Rounded() Distribution {
	points := slices.Clone(d.points)
	for i := range points {
		points[i].Value = roundUp(points[i].Value)
	}
	return distributionOf(points)
}

// Points yields the points by rising value.
func (d Distribution) Points() iter.Seq[Point] { return slices.Values(d.points) }

// Weight returns the total weight: for a sketch, the number of samples.
func (d Distribution) Weight() float64 {
	if len(d.points) == 0 {
		return 0
	}
	return d.tail[0]
}

// Tail returns the share of the weight above t. An empty distribution gives 1:
// missing data is not good news.
func (d Distribution) Tail(t time.Duration) float64 {
	if len(d.points) == 0 {
		return 1
	}
	t = min(t, Never-1)
	above := sort.Search(len(d.points), func(i int) bool { return d.points[i].Value > t })
	return d.tail[above] / d.tail[0]
}

// Quantile returns the least value that has a share q of the weight at or below
// it. An empty distribution, or a q of NaN, gives [Never].
func (d Distribution) Quantile(q float64) time.Duration {
	if len(d.points) == 0 || math.IsNaN(q) {
		return Never
	}
	const roundoff = 1e-12
	allowed := (1 - min(q, 1) + roundoff) * d.tail[0]
	return d.points[sort.Search(len(d.points), func(i int) bool { return d.tail[i+1] <= allowed })].Value
}

// roundUp keeps ten significant bits, and nothing finer than 4,096 ns.
func roundUp(d time.Duration) time.Duration {
	const significantBits, finestBit = 10, 12
	if d > Never/2 {
		return Never
	}
	step := time.Duration(1) << max(bits.Len64(uint64(d.Abs()))-significantBits, finestBit)
	return (d + step - 1) &^ (step - 1)
}
