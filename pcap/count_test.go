package pcap_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/internal/testkit/seeded"
	"github.com/geopcap/geopcap/pcap"
)

func countOperations(t rapid.TB, ops []pcap.Operation, metric pcap.Metric, freshWithin, deadline time.Duration) pcap.Counts {
	t.Helper()
	var log pcap.Log
	for _, op := range ops {
		if err := log.Add(op); err != nil {
			t.Fatal(err)
		}
	}
	counts, err := log.Count(metric, freshWithin, deadline)
	if err != nil {
		t.Fatal(err)
	}
	return counts
}

func TestTheThreeMetricsDiffer(t *testing.T) {
	writes := []pcap.Operation{
		{Write: true, Value: "a", Start: 10, End: 15},
		{Write: true, Value: "b", Start: 80, End: 95},
		{Write: true, Value: "c", Start: 97, End: 99},
		{Write: true, Value: "d", Start: 101, End: 102},
	}
	// A read at 100, with fresh-within 10: how many are stale by visibility, freshness and paper.
	for value, want := range map[string][3]int{"": {1, 1, 1}, "a": {0, 1, 1}, "b": {0, 0, 1}, "c": {0, 0, 0}, "d": {0, 0, 0}} {
		ops := append([]pcap.Operation{{Value: value, Start: 100, End: 105}}, writes...)
		for i, metric := range []pcap.Metric{pcap.Visibility, pcap.Freshness, pcap.Paper} {
			if got := countOperations(t, ops, metric, 10, 5); got.Stale != want[i] || got.Late != 0 {
				t.Errorf("a read of %q by %s: got %+v, want %d stale and none late", value, metric, got, want[i])
			}
		}
	}
}

func TestOddOperationsAreCountedByTheirRules(t *testing.T) {
	got := countOperations(t, []pcap.Operation{
		{Write: true, Value: "a", Start: 10, End: 11},
		{Write: true, Value: "lost", Start: 20, End: 21, Failed: true},
		{Write: true, Value: "z", Start: 90, End: 91},
		{Value: "a", Start: 30, End: 31},
		{Value: "lost", Start: 30, End: 31},
		{Start: 30, End: 31, Failed: true},
		{Value: "from before the log", Start: 5, End: 6},
		{Value: "from before the log", Start: 30, End: 31},
		{Value: "z", Start: 89, End: 92},
		{Value: "z", Start: 30, End: 31},
	}, pcap.Freshness, 0, 5)
	want := pcap.Counts{
		Reads: 7, Writes: 3, Stale: 1, Late: 1,
		FailedReads: 1, FailedWrites: 1, UnknownReads: 2, OvertakenReads: 1, FutureReads: 1,
	}
	if got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestLogRefusesWhatItCannotJudge(t *testing.T) {
	var log pcap.Log
	if err := log.Add(pcap.Operation{Write: true, Key: "k", Value: "v"}); err != nil {
		t.Fatal(err)
	}
	for want, op := range map[string]pcap.Operation{
		"before its start": {Start: 2, End: 1},
		"146 years":        {End: pcap.Never},
		"needs a value":    {Write: true},
		"written twice":    {Write: true, Key: "k", Value: "v", Failed: true},
	} {
		if err := log.Add(op); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Add(%+v) = %v, want %q", op, err, want)
		}
	}
	if got, err := log.Count(pcap.Paper, 0, 0); err != nil || got != (pcap.Counts{Writes: 1}) || got.StaleFraction() != 0 {
		t.Errorf("after the refusals: got %+v, %v; want the one write", got, err)
	}
	if _, err := log.Count("linearizability", 0, 0); err == nil {
		t.Error("an unknown metric was accepted")
	}
}

// staleByDefinition follows the wording of each metric, one write at a time.
func staleByDefinition(read pcap.Operation, writes []pcap.Operation, metric pcap.Metric, freshWithin time.Duration) bool {
	returned, lastBefore := time.Duration(math.MinInt64), time.Duration(math.MinInt64)
	for _, w := range writes {
		if w.Key == read.Key && w.Value == read.Value {
			returned = w.Start
		}
	}
	var missedStart, missedAck, recent bool
	for _, w := range writes {
		if w.Key != read.Key || w.Failed {
			continue
		}
		missedStart = missedStart || (w.Start > returned && read.Start-w.Start >= freshWithin)
		missedAck = missedAck || (w.Start > returned && read.Start-w.End >= freshWithin)
		recent = recent || (read.Start-freshWithin <= w.Start && w.Start <= read.Start)
		if w.Start < read.Start-freshWithin {
			lastBefore = max(lastBefore, w.Start)
		}
	}
	switch {
	case metric == pcap.Freshness:
		return missedStart
	case metric == pcap.Visibility:
		return missedAck
	case recent:
		return returned < read.Start-freshWithin
	}
	return returned < lastBefore
}

func TestCountAgreesWithTheDefinitions(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		draw := func(most int) int { return rapid.IntRange(0, most).Draw(t, "n") }
		operation := func() pcap.Operation {
			start := time.Duration(draw(30) - 10)
			return pcap.Operation{Key: strconv.Itoa(draw(1)), Start: start, End: start + time.Duration(draw(8)), Failed: draw(9) == 7}
		}
		var writes, reads []pcap.Operation
		for i := range draw(12) {
			w := operation()
			w.Write, w.Value = true, strconv.Itoa(i)
			writes = append(writes, w)
		}
		for range 40 {
			r := operation()
			if value := draw(13); value < 13 {
				r.Value = strconv.Itoa(value)
			}
			reads = append(reads, r)
		}
		ops := rapid.Permutation(append(writes, reads...)).Draw(t, "order")
		freshWithin, deadline := time.Duration(draw(10)), time.Duration(draw(8))
		for _, metric := range []pcap.Metric{pcap.Freshness, pcap.Visibility, pcap.Paper} {
			var stale, late int
			for _, r := range reads {
				if !r.Failed && staleByDefinition(r, writes, metric, freshWithin) {
					stale++
				}
				if r.Failed || r.End-r.Start > deadline {
					late++
				}
			}
			if got := countOperations(t, ops, metric, freshWithin, deadline); got.Stale != stale || got.Late != late {
				t.Fatalf("%s: got %+v, want %d stale and %d late", metric, got, stale, late)
			}
		}
	})
}

// The fits and the results are those of Bailis et al., "Probabilistically Bounded
// Staleness for Practical Partial Quorums" (VLDB 2012), for N = 3 and R = W = 1.
func TestVisibilityReproducesPBS(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	fit := func(paretoShare, least, shape, rate float64) func() time.Duration {
		return func() time.Duration {
			if random.Float64() < paretoShare {
				return time.Duration(1e6 * least * math.Exp(random.ExpFloat64()/shape))
			}
			return time.Duration(1e6 * random.ExpFloat64() / rate)
		}
	}
	ssd := fit(0.9122, 0.235, 10, 1.66)
	for _, c := range []struct {
		name          string
		write, others func() time.Duration
		consistent    float64
		threeNines    time.Duration
	}{
		{"LNKD-SSD", ssd, ssd, 0.974, 1850 * time.Microsecond},
		{"LNKD-DISK", fit(0.38, 1.05, 1.51, 0.183), ssd, 0.439, 45500 * time.Microsecond},
		{"YMMR", fit(0.939, 3, 3.5, 0.0028), fit(0.982, 1.5, 3.8, 0.0217), 0.893, 1364 * time.Millisecond},
	} {
		staleAfter := func(gap time.Duration) float64 {
			var ops []pcap.Operation
			for trial := range 50_000 {
				acked, answered := pcap.Never, pcap.Never
				var lag time.Duration
				for range 3 {
					w, a, r, s := c.write(), c.others(), c.others(), c.others()
					acked = min(acked, w+a)
					if r+s < answered {
						answered, lag = r+s, w-r
					}
				}
				read := pcap.Operation{Key: strconv.Itoa(trial), Start: acked + gap, End: acked + gap + answered}
				if lag <= read.Start {
					read.Value = "new"
				}
				ops = append(ops, read, pcap.Operation{Write: true, Key: read.Key, Value: "new", End: acked})
			}
			return countOperations(t, ops, pcap.Visibility, gap, time.Second).StaleFraction()
		}
		if got := 1 - staleAfter(0); math.Abs(got-c.consistent) > 0.008 {
			t.Errorf("%s: %.4f consistent at once, want %v", c.name, got, c.consistent)
		}
		if got := staleAfter(c.threeNines); got < 0.0005 || got > 0.002 {
			t.Errorf("%s: %.4f stale after %v, want about 0.001", c.name, got, c.threeNines)
		}
	}
}

func BenchmarkCountAMillionOperations(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		var log pcap.Log
		for i := range 1_000_000 {
			start := time.Duration(i) * time.Millisecond
			op := pcap.Operation{Write: i%5 == 0, Key: strconv.Itoa(i / 5 % 10_000), Value: strconv.Itoa(i / 5), Start: start, End: start + 1}
			if err := log.Add(op); err != nil {
				b.Fatal(err)
			}
		}
		if _, err := log.Count(pcap.Freshness, 0, time.Second); err != nil {
			b.Fatal(err)
		}
	}
}

func ExampleLog_Count() {
	const ms = time.Millisecond
	var log pcap.Log
	for _, op := range []pcap.Operation{
		{Write: true, Key: "cart", Value: "socks", Start: 0, End: 2 * ms},
		{Key: "cart", Start: 5 * ms, End: 6 * ms},   // too soon to owe the write
		{Key: "cart", Start: 20 * ms, End: 21 * ms}, // stale
		{Key: "cart", Value: "socks", Start: 40 * ms, End: 41 * ms},
		{Key: "cart", Value: "socks", Start: 50 * ms, End: 190 * ms}, // late
	} {
		if err := log.Add(op); err != nil {
			fmt.Println(err)
		}
	}
	counts, err := log.Count(pcap.Freshness, 10*ms, 100*ms)
	fmt.Println(counts.StaleFraction(), counts.LateFraction(), err)
	// Output: 0.25 0.25 <nil>
}
