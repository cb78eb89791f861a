package audit_test

import (
	"context"
	"errors"
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/load"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/internal/lab/race"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/text/oplog"
	"github.com/geopcap/geopcap/internal/tool/audit"
	"github.com/geopcap/geopcap/pcap"
)

const ms = time.Millisecond

// store is reached over a link of the given one-way delay.
type store struct {
	write load.Writer
	read  load.Reader
	trip  time.Duration
}

func (s store) Write(ctx context.Context, key, value string, _ time.Time, _ gocql.Consistency) error {
	time.Sleep(s.trip)
	defer time.Sleep(s.trip)
	return s.write(ctx, key, value)
}

func (s store) Reader(gocql.Consistency) load.Reader {
	return func(ctx context.Context, key string) (string, error) {
		time.Sleep(s.trip)
		defer time.Sleep(s.trip)
		return s.read(ctx, key)
	}
}

// twoSites are 300 ms apart. The audit runs beside the first, and a trip from the second.
func twoSites(t *testing.T, trip time.Duration) []audit.Site {
	t.Parallel()
	wan := lab.NewWAN(1)
	wan.Set("east", "west", lab.Link{Delay: 300 * ms})
	cluster := memstore.New(wan)
	t.Cleanup(func() { _ = cluster.Close() })
	site := func(name string, trip time.Duration) audit.Site {
		shop := race.MemoryShop{Cluster: cluster, Datacenter: name}
		return audit.Site{Datacenter: name, RoundTrip: 2 * trip, Store: store{shop.Writer(race.Carts), shop.Reader(race.Carts, memstore.Local), trip}}
	}
	return []audit.Site{site("east", 0), site("west", trip)}
}

func newPlan(holds ...time.Duration) audit.Plan {
	plan := audit.Plan{
		Table: pcap.Table{Keyspace: "k", Name: "t"}, Workload: audit.Race, Keys: 10, Rate: 800, Duration: 200 * ms,
		SLA: pcap.SLA{Kind: pcap.Consistency, Target: 0.4, Deadline: 550 * ms, Metric: pcap.Freshness, Rule: pcap.All},
	}
	for _, hold := range holds {
		plan.Settings = append(plan.Settings, audit.Setting{Level: gocql.LocalOne, Hold: hold})
	}
	return plan
}

func run(t *testing.T, plan audit.Plan, sites []audit.Site) audit.Report {
	t.Helper()
	report, err := audit.Run(t.Context(), plan, sites, io.Discard, nil)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func wantText(t *testing.T, report audit.Report, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(report.Text(), part) {
			t.Errorf("no %q in:\n%s", part, report.Text())
		}
	}
}

func TestAHoldKeepsTheSLAThatABareReadBreaks(t *testing.T) {
	realtest.Slow(t)
	report := run(t, newPlan(0, 700*ms), twoSites(t, 0))
	if report.Verdict != audit.Broken || len(report.Runs[1].Pairs) != 4 {
		t.Fatal(report.Text())
	}
	for _, pair := range report.Runs[1].Pairs {
		if pair.Late.Count != 20 || pair.Stale.Samples != 20 {
			t.Errorf("held past the deadline: %+v", pair)
		}
	}
	wantText(t, report, "LOCAL_ONE: the SLA of 40% is broken", "LOCAL_ONE+700ms: the SLA of 40% is kept")
}

func TestAHeldReplyKeepsReadAfterWriteAndLeavesReadsAlone(t *testing.T) {
	realtest.Slow(t)
	sites, plan := twoSites(t, 0), newPlan()
	plan.SLA.HoldOn, plan.SLA.Metric, plan.SLA.Deadline = pcap.OnWrites, pcap.Visibility, 0
	var err error
	if plan.Settings, err = audit.ParseSettings([]string{"local_one"}, []string{"LOCAL_ONE", "LOCAL_ONE+700ms"}); err != nil || plan.Validate() != nil {
		t.Fatal(err, plan.Validate())
	}
	report := run(t, plan, sites)
	wantText(t, report, "LOCAL_ONE: the SLA of 40% is broken", "LOCAL_ONE after LOCAL_ONE+700ms: the SLA of 40% is kept")
	if held := report.Runs[1]; *held.Pairs[0].WriteMedianMs < 700 || *held.MeanWaitMs < 350 || *held.Pairs[0].MedianMs > 350 || held.Pairs[0].Late.Count > 0 {
		t.Error(report.Text())
	}
	if _, err := audit.ParseSettings([]string{"ONE", "ALL"}, []string{"ONE", "TWO", "ALL"}); err == nil {
		t.Error("lists that do not pair up were accepted")
	}
}

// Uncorrected, reads in the far datacenter would all be fresh and late.
func TestDistanceToTheReaderDoesNotFlatter(t *testing.T) {
	realtest.Slow(t)
	sites, plan := twoSites(t, 600*ms), newPlan(0)
	plan.Writers, plan.Readers = []string{"east"}, []string{"west"}
	report := run(t, plan, sites)
	// Timers of a busy machine fire late, which spoils races but never makes one fresh.
	if pair := report.Runs[0].Pairs[0]; pair.Stale.Count*2 < pair.Stale.Samples || pair.Stale.Samples == 0 || pair.Late.Count > 40 {
		t.Error(report.Text())
	}
	wantText(t, report, "This machine is not in west", "Nothing was read in east", "Nothing was written in west")

	plan.SLA.Metric = pcap.Visibility
	if _, err := audit.Run(t.Context(), plan, sites, io.Discard, nil); err == nil || !strings.Contains(err.Error(), "run the audit nearer") {
		t.Errorf("a race that cannot be timed gave %v", err)
	}
}

// Uncorrected, a write in the far datacenter would come too late for this hold.
func TestDistanceToTheWriterDoesNotBlame(t *testing.T) {
	realtest.Slow(t)
	sites, plan := twoSites(t, 600*ms), newPlan(700*ms)
	plan.Writers, plan.Readers = []string{"west"}, []string{"east"}
	wantText(t, run(t, plan, sites), "is kept")
}

func TestAMixedWorkloadIsLoggedWhole(t *testing.T) {
	sites, plan := twoSites(t, 0), newPlan(0)
	plan.Workload = "a"
	var log pcap.Log
	report, err := audit.Run(t.Context(), plan, sites, io.Discard, func(e oplog.Entry) error { return log.Add(e.Operation) })
	if err != nil {
		t.Fatal(err)
	}
	counts, _ := log.Count(pcap.Freshness, 0, plan.SLA.Deadline)
	stale := 0
	for _, pair := range report.Runs[0].Pairs {
		stale += pair.Stale.Count
	}
	if counts.Reads+counts.Writes != 10+160 || counts.UnknownReads != 0 || counts.Stale != stale || stale == 0 {
		t.Errorf("the log has %+v:\n%s", counts, report.Text())
	}
}

func accept(context.Context, string, string) error { return nil }

func TestASlowReplyDoesNotHideTheReadsBehindIt(t *testing.T) {
	var arrived atomic.Int64
	all := make(chan struct{})
	stalled := store{write: accept, read: func(ctx context.Context, _ string) (string, error) {
		if arrived.Add(1) == 80 {
			close(all)
		}
		select {
		case <-all:
			return "", nil
		case <-ctx.Done():
			return "", ctx.Err()
		}
	}}
	result := run(t, newPlan(0), []audit.Site{{Datacenter: "east", Store: stalled}}).Runs[0]
	if result.FailedReads != 0 || result.Pairs[0].Late.Samples != 80 {
		t.Errorf("got %+v", result)
	}
}

func TestFailedReadsAreNotGoodNews(t *testing.T) {
	down := store{write: accept, read: func(context.Context, string) (string, error) { return "", errors.New("down\x1b[2J") }}
	report := run(t, newPlan(0), []audit.Site{{Datacenter: "east", Store: down}})
	if report.Verdict != audit.Unmeasured {
		t.Error(report.Text())
	}
	wantText(t, report, `80 reads and 0 writes failed, first with: down\x1b[2J`, "there is no answer")
}

func TestAnInterruptKeepsWhatWasCounted(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var reads atomic.Int64
	interrupting := store{write: accept, read: func(ctx context.Context, _ string) (string, error) {
		if reads.Add(1) == 60 {
			cancel()
		}
		return "", ctx.Err()
	}}
	report, err := audit.Run(ctx, newPlan(0, 0), []audit.Site{{Datacenter: "east", Store: interrupting}}, io.Discard, nil)
	if err == nil || len(report.Runs) != 1 || report.Runs[0].FailedReads != 0 {
		t.Errorf("got %v:\n%s", err, report.Text())
	}
}
