package analyze_test

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/internal/testkit/seeded"
	"github.com/geopcap/geopcap/internal/tool/analyze"
	"github.com/geopcap/geopcap/pcap"
)

const header = "op,key,value,start,end,ok\n"

// operation has whole milliseconds from a small range, so that ties are common.
type operation struct {
	Op    string `json:"op"`
	Key   string `json:"key"`
	Value string `json:"value"`
	Start int    `json:"start"`
	End   int    `json:"end"`
	OK    bool   `json:"ok"`
}

func drawLog(t *rapid.T) []operation {
	draw := func(most int) int { return rapid.IntRange(0, most).Draw(t, "n") }
	var log []operation
	add := func(op string, value int) {
		start := draw(40) - 10
		log = append(log, operation{op, fmt.Sprint("k", draw(2)), strings.Repeat("v", value), start, start + draw(8), draw(9) != 7})
	}
	for i := range draw(12) {
		add("write", 1+i)
	}
	for range 1 + draw(40) {
		add("read", draw(13))
	}
	return rapid.Permutation(log).Draw(t, "order")
}

func save(t *rapid.T, log []operation) string {
	var text strings.Builder
	asJSON := rapid.Bool().Draw(t, "JSON")
	if !asJSON {
		text.WriteString(header)
	}
	for _, o := range log {
		if !asJSON {
			fmt.Fprintf(&text, "%s,%s,%s,%d,%d,%t\n", o.Op, o.Key, o.Value, o.Start, o.End, o.OK)
		} else if err := json.NewEncoder(&text).Encode(o); err != nil {
			t.Fatal(err)
		}
	}
	return text.String()
}

// startOfReturned is before every write if the log has none with the read's value.
func startOfReturned(log []operation, read operation) int {
	for _, w := range log {
		if w.Op == "write" && w.Key == read.Key && w.Value == read.Value {
			return w.Start
		}
	}
	return math.MinInt
}

// isStale follows the manual's wording, one write at a time.
func isStale(log []operation, read operation, metric pcap.Metric, freshWithin float64) bool {
	returned, owedUpTo := startOfReturned(log, read), float64(read.Start)-freshWithin
	return read.Op == "read" && read.OK && slices.ContainsFunc(log, func(w operation) bool {
		switch {
		case w.Op != "write" || w.Key != read.Key || !w.OK || w.Start <= returned:
			return false
		case metric == pcap.Visibility:
			return float64(w.End) <= owedUpTo
		case metric == pcap.Freshness:
			return float64(w.Start) <= owedUpTo
		}
		return w.Start <= read.Start && float64(returned) < owedUpTo
	})
}

type keyCount struct {
	Key   string
	Reads int
	Stale int `json:"stale_reads"`
	Late  int `json:"late_reads"`
}

func naiveCount(log []operation, metric pcap.Metric, freshWithin, deadline int) (map[string]float64, []keyCount) {
	counts, keys := map[string]float64{}, []keyCount{{Key: "k0"}, {Key: "k1"}, {Key: "k2"}}
	for _, o := range log {
		returned := startOfReturned(log, o)
		read, answered := o.Op == "read", o.Op == "read" && o.OK
		stale, late := isStale(log, o, metric, float64(freshWithin)), read && (!o.OK || o.End-o.Start > deadline)
		one := map[bool]int{true: 1}
		for name, is := range map[string]bool{
			"reads": read, "writes": !read, "stale_reads": stale, "late_reads": late,
			"failed_reads": read && !o.OK, "failed_writes": !read && !o.OK,
			"unknown_reads":   answered && o.Value != "" && returned == math.MinInt,
			"overtaken_reads": answered && returned > o.Start && returned <= o.End,
			"future_reads":    answered && returned > o.End,
		} {
			counts[name] += float64(one[is])
		}
		key := &keys[o.Key[1]-'0']
		key.Reads, key.Stale, key.Late = key.Reads+one[read], key.Stale+one[stale], key.Late+one[late]
	}
	counts["stale"], counts["late"] = counts["stale_reads"]/counts["reads"], counts["late_reads"]/counts["reads"]
	keys = slices.DeleteFunc(keys, func(k keyCount) bool { return k.Stale+k.Late == 0 })
	slices.SortStableFunc(keys, func(a, b keyCount) int { return cmp.Or(b.Stale-a.Stale, b.Late-a.Late) })
	return counts, keys
}

func TestAFileIsJudgedAsANaiveCountWould(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		log := drawLog(t)
		text := save(t, log)
		freshWithin, deadline := rapid.IntRange(0, 10).Draw(t, "fresh-within"), rapid.IntRange(0, 8).Draw(t, "deadline")
		for _, metric := range []pcap.Metric{pcap.Freshness, pcap.Visibility, pcap.Paper} {
			result, err := analyze.File(t.Context(), "-", strings.NewReader(text), analyze.Question{
				Metric: metric, FreshWithin: time.Duration(freshWithin) * time.Millisecond, Deadline: time.Duration(deadline) * time.Millisecond, WorstKeys: 2,
			}, nil)
			var out strings.Builder
			var figures map[string]any
			var lists struct {
				Curve []struct {
					FreshWithin float64 `json:"fresh_within_ms"`
					Stale       float64
				}
				WorstKeys []keyCount `json:"worst_keys"`
			}
			if err != nil {
				t.Fatal(err)
			}
			if err := cmp.Or(result.WriteJSON(&out), json.Unmarshal([]byte(out.String()), &figures), json.Unmarshal([]byte(out.String()), &lists)); err != nil {
				t.Fatal(err)
			}
			counts, keys := naiveCount(log, metric, freshWithin, deadline)
			for name, want := range counts {
				if figures[name] != want {
					t.Fatalf("%s: got %v for %s, want %v", metric, figures[name], name, want)
				}
			}
			if want := keys[:min(len(keys), 2)]; !slices.Equal(lists.WorstKeys, want) || len(lists.Curve) == 0 {
				t.Fatalf("%s: got %+v, want a curve and the keys %v", metric, lists, want)
			}
			for _, point := range lists.Curve {
				stale := slices.DeleteFunc(slices.Clone(log), func(o operation) bool { return !isStale(log, o, metric, point.FreshWithin) })
				if want := float64(len(stale)) / counts["reads"]; point.Stale != want {
					t.Fatalf("%s: the curve has %+v, want %v", metric, point, want)
				}
			}
		}
	})
}

func TestALogThatShowsLessThanItSeemsGetsAWarning(t *testing.T) {
	for log, want := range map[string]string{
		"write,k,a,1,2,true":                      "no reads",
		"read,k,a,1,2,true":                       "no write that succeeded",
		"write,k,1,1,2,true\nread,k,1.0,3,4,true": "1 read returned a value that no write has",
		"write,k,a,5,6,true\nread,k,a,1,2,true":   "clocks disagree",
	} {
		result, err := analyze.File(t.Context(), "-", strings.NewReader(header+log), analyze.Question{Metric: pcap.Freshness}, nil)
		if err != nil || len(result.Warnings) != 1 || !strings.Contains(result.Warnings[0], want) {
			t.Errorf("%q: got %q and %v, want %q", log, result.Warnings, err, want)
		}
	}
}

func TestALongReadShowsProgressAndCanBeInterrupted(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	log := strings.NewReader(header + strings.Repeat("read,k,,1,2,true\n", 100_000))
	_, err := analyze.File(ctx, "-", log, analyze.Question{Metric: pcap.Freshness}, func(int) { interrupt() })
	if err == nil || !strings.Contains(err.Error(), "interrupted") || log.Len() == 0 {
		t.Errorf("got %v with %d bytes left, want an early end", err, log.Len())
	}
}
