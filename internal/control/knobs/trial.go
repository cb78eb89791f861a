package knobs

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// RaisedShare of the probe writes are raced at each level too, which adds a quarter to the probes.
const RaisedShare = 1.0 / 3

const (
	// A raised read is given up after three times what most take. The least is above an
	// ordinary pause of the store, and the most leaves time within any driver's default timeout.
	leastPatience, mostPatience = 250 * time.Millisecond, time.Second
	// mostReads is the share that must be answered well within that.
	mostReads = 0.95
)

// trial finds the hold that each SLA would need at one level. It is the hold's own
// loop, on probes that read at that level.
type trial struct {
	loop    *control.Local
	failing trouble
}

// findings are how the SLAs would do at one level.
type findings struct {
	outcomes map[string]control.Outcome
	// mean and slow are of a read's time without the hold.
	mean, slow time.Duration
	// problem is why reads cannot be raised to it.
	problem string
}

// levelsFor leaves out EACH_QUORUM where it is LOCAL_QUORUM by another name.
func levelsFor(sla pcap.SLA, datacenters []string) []pcap.Level {
	return slices.DeleteFunc(sla.MaxLevel.Raised(), func(level pcap.Level) bool { return level == pcap.EachQuorum && len(datacenters) <= 1 })
}

// onTrial is the SLA as a trial keeps it: by the default law, with one hold.
func onTrial(sla pcap.SLA) pcap.SLA {
	sla.Controller, sla.SplitHold = pcap.PID, false
	return sla
}

func (t *trial) observe(now time.Time, report control.Report) {
	t.failing.note(now, report.Problem)
	t.loop.Observe(now, report)
}

func (t *trial) tick(now time.Time) findings {
	t.loop.Tick(now)
	f := findingsOf(now, t.loop)
	if f.slow > mostPatience/2 {
		f.problem = fmt.Sprintf("over %.0f%% of such reads fail or take more than %v", 100*(1-mostReads), mostPatience/2)
	}
	f.problem = cmp.Or(t.failing.at(now), f.problem)
	return f
}

func findingsOf(now time.Time, loop *control.Local) findings {
	f := findings{outcomes: map[string]control.Outcome{}}
	for _, o := range loop.Outcomes() {
		f.outcomes[o.SLA] = o
	}
	latency := loop.Measure(now).Latencies[0]
	var sum, answered float64
	for point := range latency.Points() {
		if point.Value != pcap.Never {
			sum, answered = sum+point.Weight*float64(point.Value), answered+point.Weight
		}
	}
	if answered > 0 {
		f.mean, f.slow = time.Duration(sum/answered), latency.Quantile(mostReads)
	}
	return f
}

// cost is the mean time of one SLA's reads, hold included.
func (f findings) cost(sla string) time.Duration {
	o := f.outcomes[sla]
	return f.mean + o.Hold - time.Duration(o.Split.Share*float64(max(o.Hold-o.Split.Short, 0)))
}

func (f findings) patience() time.Duration {
	return min(max(3*f.slow, leastPatience), mostPatience).Round(50 * time.Millisecond)
}
