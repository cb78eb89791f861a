package sim_test

import (
	"fmt"
	"os"
	"strconv"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/geopcap/geopcap/internal/tool/sim"
)

const ms = time.Millisecond

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

func builtIn(tb testing.TB, name string) *sim.Simulator {
	tb.Helper()
	s, err := sim.Load(name, nil)
	if err != nil {
		tb.Fatal(err)
	}
	return sim.New(s)
}

func scenario(tb testing.TB, format string, args ...any) *sim.Simulator {
	tb.Helper()
	s, err := sim.Parse(fmt.Sprintf(format, args...))
	if err != nil {
		tb.Fatal(err)
	}
	return sim.New(s)
}

func play(tb testing.TB, s *sim.Simulator, law sim.Law, seeds int) []sim.Run {
	tb.Helper()
	runs, err := s.Runs(tb.Context(), law, 1, seeds)
	if err != nil {
		tb.Fatal(err)
	}
	return runs
}

// seeds is 20, unless GEOPCAP_SIM_SEEDS asks for a quicker look.
func seeds(b *testing.B) int {
	text := os.Getenv("GEOPCAP_SIM_SEEDS")
	if text == "" {
		return 20
	}
	count, err := strconv.Atoi(text)
	if err != nil || count < 1 {
		b.Fatalf("GEOPCAP_SIM_SEEDS: got %q, want a positive number", text)
	}
	return count
}

type rowFunc = func(format string, args ...any)

// printTable prints directly, since a benchmark's log is cut at ten lines.
func printTable(b *testing.B, title, header string, fill func(rowFunc)) {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\n%s (%d seeds)\n%s\n", title, seeds(b), header)
	fill(func(format string, args ...any) { fmt.Fprintf(table, format+"\n", args...) })
	if err := table.Flush(); err != nil {
		b.Fatal(err)
	}
}

// verdict fills a table's cell, and fails the benchmark on a miss.
func verdict(b *testing.B, reached bool) string {
	if reached {
		return "ok"
	}
	b.Fail()
	return "MISSED"
}

func meanOf(ticks []sim.Tick, figure func(sim.Tick) float64) (mean float64) {
	for _, tick := range ticks {
		mean += figure(tick) / float64(len(ticks))
	}
	return mean
}

func holdOf(tick sim.Tick) float64  { return milliseconds(tick.Hold) }
func staleOf(tick sim.Tick) float64 { return tick.Stale }

// from pools the ticks of all runs from a time on.
func from(start time.Duration, runs []sim.Run) (ticks []sim.Tick) {
	for _, run := range runs {
		ticks = append(ticks, run.Ticks[start/time.Second:]...)
	}
	return ticks
}
