package audit

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/text/oplog"
	"github.com/geopcap/geopcap/pcap"
)

const progressInterval = 10 * time.Second

// Report is what an audit found.
type Report struct {
	// Verdict is the worst of the runs'.
	Verdict       Verdict    `json:"verdict,omitempty"`
	Workload      string     `json:"workload"`
	FreshWithinMs float64    `json:"fresh_within_ms"`
	DeadlineMs    float64    `json:"deadline_ms"`
	Runs          []Result   `json:"runs"`
	Addresses     []Distance `json:"addresses"`
	// Notes say what the reader must know to trust the figures.
	Notes []string `json:"notes"`

	plan Plan
}

// Result is the run of one setting.
type Result struct {
	Read  string `json:"read"`
	Write string `json:"write"`
	// MeanWaitMs is over the reads and writes that were answered.
	MeanWaitMs *float64 `json:"mean_wait_ms"`
	// Verdict is the worst of the origins'.
	Verdict      Verdict  `json:"verdict,omitempty"`
	Origins      []Origin `json:"origins,omitempty"`
	Pairs        []Pair   `json:"pairs"`
	FailedReads  int      `json:"failed_reads"`
	FailedWrites int      `json:"failed_writes"`
	FirstError   string   `json:"first_error,omitempty"`

	setting Setting
}

// Distance is what the audit measured of an address before it started.
type Distance struct {
	Datacenter  string  `json:"datacenter"`
	Address     string  `json:"address"`
	RoundTripMs float64 `json:"round_trip_ms"`
	HoldMs      float64 `json:"hold_ms"`
	WriteHoldMs float64 `json:"write_hold_ms"`
}

// Run drives a valid plan through the sites, and hands each operation to log, if that
// is not nil. If the context ends or the log fails, it returns what it has with the error.
func Run(ctx context.Context, plan Plan, sites []Site, progress io.Writer, log func(oplog.Entry) error) (Report, error) {
	writers, readers, err := plan.roles(sites)
	if err != nil {
		return Report{}, err
	}
	report := Report{
		Workload: plan.Workload, FreshWithinMs: wire.Milliseconds(plan.SLA.FreshWithin), DeadlineMs: wire.Milliseconds(plan.SLA.Deadline),
		plan: plan,
	}
	for _, s := range sites {
		report.Addresses = append(report.Addresses, Distance{
			s.Datacenter, s.Address, wire.Milliseconds(s.RoundTrip), wire.Milliseconds(s.Hold), wire.Milliseconds(s.WriteHold),
		})
	}
	for _, setting := range plan.Settings {
		d := &driver{plan: plan, setting: setting, writers: writers, readers: readers}
		d.runAloud(ctx, progress)
		var result Result
		if result, err = d.result(); err != nil {
			break
		}
		report.Runs = append(report.Runs, result)
		report.Verdict = slices.MaxFunc([]Verdict{report.Verdict, result.Verdict}, compareVerdicts)
		for i := 0; log != nil && err == nil && i < len(d.entries); i++ {
			err = log(d.entries[i])
		}
		if ctx.Err() != nil {
			err = errors.Join(err, errors.New("interrupted: the figures cover only what had run"))
		}
		if err != nil {
			break
		}
	}
	report.Notes = notes(plan, sites, writers, readers, report.Runs)
	return report, err
}

// roles returns where the plan writes and reads, unless they are too far off for its races.
func (p Plan) roles(sites []Site) (writers, readers []Site, err error) {
	if writers, err = pick(sites, "--write-in", p.Writers); err != nil {
		return nil, nil, err
	}
	if readers, err = pick(sites, "--read-in", p.Readers); err != nil || p.Workload != Race || p.SLA.Metric != pcap.Visibility {
		return writers, readers, err
	}
	for _, writer := range writers {
		for _, reader := range readers {
			if gap := raceGap(p.SLA, writer, reader); gap < 0 {
				return nil, nil, fmt.Errorf("from here, a read reaches %s %v or more after %s acknowledges a write, too late for a race "+
					"under the visibility metric: run the audit nearer to them, or choose another --workload",
					reader.Datacenter, p.SLA.FreshWithin-gap, writer.Datacenter)
			}
		}
	}
	return writers, readers, nil
}

func (d *driver) runAloud(ctx context.Context, progress io.Writer) {
	fmt.Fprintf(progress, "Reading at %v for %v, at %d operations a second\n", d.setting, d.plan.Duration, d.plan.Rate)
	if d.plan.Workload != Race {
		fmt.Fprintf(progress, "  after writing %d keys at that rate\n", d.plan.Keys)
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		d.run(ctx)
	}()
	for began, tick := time.Now(), time.Tick(progressInterval); ; {
		select {
		case <-done:
			return
		case <-tick:
			d.mu.Lock()
			operations := len(d.entries)
			d.mu.Unlock()
			fmt.Fprintf(progress, "  %v: %d operations\n", time.Since(began).Round(time.Second), operations)
		}
	}
}

func (d *driver) result() (Result, error) {
	pairs, err := count(d.entries, d.plan)
	result := Result{Read: d.setting.read(), Write: d.setting.write(), Pairs: append([]Pair{}, pairs...), setting: d.setting}
	if d.answered > 0 {
		result.MeanWaitMs = new(wire.Milliseconds(d.waited) / float64(d.answered))
	}
	result.Origins, result.Verdict = decide(pairs, d.plan)
	for _, e := range d.entries {
		if e.Failed && e.Write {
			result.FailedWrites++
		} else if e.Failed {
			result.FailedReads++
		}
	}
	if d.firstError != nil {
		result.FirstError = d.firstError.Error()
	}
	return result, err
}
