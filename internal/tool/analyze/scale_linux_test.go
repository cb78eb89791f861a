package analyze_test

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// logShape describes a long log. In each round, one write is followed by some reads of its key.
type logShape struct {
	name          string
	keys, reads   int
	header, line  string
	timesAreDates bool
}

// write returns how many reads it made stale: each returns the value before the last.
func (s logShape) write(b *testing.B, operations int) (path string, stale int) {
	path = filepath.Join(b.TempDir(), "log")
	file, err := os.Create(path)
	if err != nil {
		b.Fatal(err)
	}
	out, random := bufio.NewWriter(file), rand.New(rand.NewPCG(1, 2))
	fmt.Fprint(out, s.header)
	now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	tick := func() string {
		now = now.Add(time.Duration(100+random.IntN(900)) * time.Microsecond)
		if s.timesAreDates {
			return now.Format(time.RFC3339Nano)
		}
		return fmt.Sprintf("%d.%03d", now.UnixMilli(), now.UnixMicro()%1000)
	}
	for round := range operations / (1 + s.reads) {
		key := fmt.Sprintf("user%012d", round%s.keys)
		fmt.Fprintf(out, s.line, "write", key, fmt.Sprint("v", round), tick(), tick())
		for range s.reads {
			value := fmt.Sprint("v", round)
			if random.IntN(10) == 0 {
				if stale, value = stale+1, ""; round >= s.keys {
					value = fmt.Sprint("v", round-s.keys)
				}
			}
			fmt.Fprintf(out, s.line, "read", key, value, tick(), tick())
		}
	}
	if err := errors.Join(out.Flush(), file.Close()); err != nil {
		b.Fatal(err)
	}
	return path, stale
}

// BenchmarkAnalyze runs the binary on a file, since the targets are for the whole
// process: a million operations in 2 s and 200 MB, and ten times that in ten times as much.
func BenchmarkAnalyze(b *testing.B) {
	binary := filepath.Join(b.TempDir(), "geopcap")
	if output, err := exec.Command("go", "build", "-o", binary, "../../../cmd/geopcap").CombinedOutput(); err != nil { //nolint:gosec // the path is the test's own
		b.Fatalf("%v: %s", err, output)
	}
	const csvLine, jsonLine = "%s,%s,%s,%s,%s,true\n", `{"op":%q,"key":%q,"value":%q,"start":%s,"end":%s,"ok":true}` + "\n"
	for _, shape := range []logShape{
		{name: "csv", keys: 10_000, reads: 4, header: header, line: csvLine},
		{name: "dates", keys: 10_000, reads: 4, header: header, line: csvLine, timesAreDates: true},
		{name: "jsonl", keys: 10_000, reads: 4, line: jsonLine},
		{name: "races", keys: 1 << 30, reads: 1, header: header, line: csvLine},
		{name: "writes", keys: 1 << 30, header: header, line: csvLine},
	} {
		for _, millions := range []int{1, 10} {
			b.Run(fmt.Sprintf("%s/%dM", shape.name, millions), func(b *testing.B) {
				path, stale := shape.write(b, millions*1_000_000)
				var cpu time.Duration
				var peakKiB int64
				for b.Loop() {
					command := exec.Command(binary, "analyze", path, "--fresh-within", "0", "--deadline", "1s", "--json") //nolint:gosec // as above
					output, err := command.Output()
					var got struct {
						Reads, Writes int
						Stale         int `json:"stale_reads"`
					}
					if err := errors.Join(err, json.Unmarshal(output, &got)); err != nil || got.Stale != stale || got.Reads+got.Writes != millions*1_000_000 {
						b.Fatalf("got %+v and %v, want %d stale reads", got, err, stale)
					}
					cpu += command.ProcessState.UserTime() + command.ProcessState.SystemTime()
					peakKiB = max(peakKiB, command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
				}
				b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "wall-s")
				b.ReportMetric(cpu.Seconds()/float64(b.N), "cpu-s")
				b.ReportMetric(float64(peakKiB)*1024/1e6, "peak-MB")
				b.ReportMetric(0, "ns/op")
			})
		}
	}
}
