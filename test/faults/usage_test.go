//go:build linux

package faults_test

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

var soakFor = flag.Duration("soak", 0, "how long the TestSoak tests run; without it they are skipped")

const (
	mebibyte  = 1 << 20
	diskBytes = "disk"
)

// A resource is flat if it has grown by no more than a tenth, and the slack.
type resource struct {
	title, metric string
	unit, slack   float64
}

var resources = []resource{
	{"RESIDENT MiB", "process_resident_memory_bytes", mebibyte, 0},
	{"GOROUTINES", "go_goroutines", 1, 3},
	{"OPEN FILES", "process_open_fds", 1, 2},
	{"DISK MiB", diskBytes, mebibyte, 0.01},
}

// judge compares the middle and the last third; the first is for caches and logs to fill. It takes
// lower quartiles: a leak lifts them as much as any, and calls that pile up in a stall do not.
func (r resource) judge(samples []float64) (middle, last float64, flat bool) {
	quartile := func(part []float64) float64 { return slices.Sorted(slices.Values(part))[len(part)/4] / r.unit }
	third := len(samples) / 3
	middle, last = quartile(samples[third:2*third]), quartile(samples[2*third:])
	return middle, last, last <= 1.1*middle+r.slack
}

func TestASteadyLeakIsNotFlat(t *testing.T) {
	for name, c := range map[string]struct {
		at   func(minute float64) float64
		flat bool
	}{
		"a leak of one a minute":   {func(minute float64) float64 { return 40 + minute }, false},
		"a cache that fills early": {func(minute float64) float64 { return 40 + 10*min(minute, 8) }, true},
		"a sawtooth":               {func(minute float64) float64 { return 40 + 20*float64(int(minute)%5) }, true},
	} {
		var samples []float64
		for minute := range 30 {
			samples = append(samples, c.at(float64(minute)))
		}
		if middle, last, flat := resources[1].judge(samples); flat != c.flat {
			t.Errorf("%s: from %v to %v, flat is %v", name, middle, last, flat)
		}
	}
}

func TestSoakUnderLoad(t *testing.T) {
	if *soakFor == 0 {
		t.Skip("set -soak to a duration")
	}
	c := startCluster(t, lab.ThreeDatacenters(1))
	usage := c.bearLoad(*soakFor)

	table := tabwriter.NewWriter(t.Output(), 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "MIDDLE THIRD > LAST")
	for _, r := range resources {
		fmt.Fprint(table, "\t", r.title)
	}
	for _, d := range c.daemons {
		fmt.Fprint(table, "\n", d)
		for _, r := range resources {
			middle, last, flat := r.judge(usage[d][r.metric])
			fmt.Fprintf(table, "\t%.4g > %.4g", middle, last)
			if !flat {
				fmt.Fprint(table, " GROWS")
				t.Fail()
			}
		}
	}
	fmt.Fprintln(table)
	c.must(table.Flush())
}

// bearLoad applies the load, and returns each daemon's samples by metric.
func (c *cluster) bearLoad(duration time.Duration) map[*daemon]map[string][]float64 {
	c.operate("cluster transfer-leader " + c.federators[0].name)
	var l load
	stop := l.start(c)
	defer stop()
	usage := map[*daemon]map[string][]float64{}
	for _, d := range c.daemons {
		usage[d] = map[string][]float64{}
	}
	samples := min(max(3, int(duration/(10*time.Second))), 1000)
	for range samples {
		time.Sleep(duration / time.Duration(samples))
		for _, d := range c.daemons {
			figures := d.measure()
			for _, r := range resources {
				figure, found := figures[r.metric]
				if !found {
					c.t.Fatalf("%v has no metric %s", d, r.metric)
				}
				usage[d][r.metric] = append(usage[d][r.metric], figure)
			}
		}
	}
	stop()
	offered := int64(0.95 * loadRowsPerSec * duration.Seconds())
	realtest.Target(c.t, l.writes.failed.Load()+l.reads.failed.Load() == 0 && l.reads.done.Load() >= offered,
		"in %v: writes %v; reads %v; SLA changes %v", duration, &l.writes, &l.reads, &l.changes)
	return usage
}

// measure returns the daemon's metrics by series, and the size of its data directory.
func (d *daemon) measure() map[string]float64 {
	c, figures := d.cluster, map[string]float64{}
	client := http.Client{Timeout: patience, Transport: &http.Transport{
		TLSClientConfig: c.clientTLS(operator), DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, address string) (net.Conn, error) { return d.dial(ctx, address) },
	}}
	response, err := client.Get("https://" + d.address(0) + "/metrics")
	c.must(err)
	defer response.Body.Close()
	lines := bufio.NewScanner(response.Body)
	for lines.Scan() {
		series, text, _ := strings.Cut(lines.Text(), " ")
		if value, err := strconv.ParseFloat(text, 64); err == nil {
			figures[series] = value
		}
	}
	c.must(lines.Err())
	// A snapshot may be renamed or removed during the walk.
	_ = filepath.Walk(d.dataDir, func(_ string, file fs.FileInfo, _ error) error {
		if file != nil && !file.IsDir() {
			figures[diskBytes] += float64(file.Size())
		}
		return nil
	})
	return figures
}
