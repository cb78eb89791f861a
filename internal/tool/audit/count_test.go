package audit

import (
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/internal/testkit/seeded"
	"github.com/geopcap/geopcap/internal/text/oplog"
	"github.com/geopcap/geopcap/pcap"
)

const ms = time.Millisecond

func TestPairsAddUpToTheCountOfTheWholeLog(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		draw := func(most int) int { return rapid.IntRange(0, most).Draw(t, "") }
		sla := pcap.SLA{Metric: []pcap.Metric{pcap.Freshness, pcap.Visibility}[draw(1)], FreshWithin: time.Duration(draw(10)), Deadline: 5}
		var entries []oplog.Entry
		var whole pcap.Log
		for i := range 2 + draw(80) {
			op := pcap.Operation{Write: i < 2 || draw(2) == 0, Key: strconv.Itoa(i % 2), Value: strconv.Itoa(i), Start: time.Duration(draw(60))}
			if op.End = op.Start + time.Duration(draw(10)); !op.Write {
				op.Value, op.Failed = strconv.Itoa(draw(i)), draw(9) == 0
			}
			if err := whole.Add(op); err != nil {
				t.Fatal(err)
			}
			entries = append(entries, oplog.Entry{Operation: op, Datacenter: strconv.Itoa(draw(2))})
		}
		want, _ := whole.Count(sla.Metric, sla.FreshWithin, sla.Deadline)
		pairs, err := count(entries, Plan{Workload: "a", SLA: sla})
		var got pcap.Counts
		for _, p := range pairs {
			got.Reads, got.Stale, got.Late = got.Reads+p.Late.Samples, got.Stale+p.Stale.Count, got.Late+p.Late.Count
			got.FailedReads += p.Late.Samples - p.Stale.Samples
		}
		if err != nil || got != (pcap.Counts{Reads: want.Reads, Stale: want.Stale, Late: want.Late, FailedReads: want.FailedReads}) {
			t.Fatalf("got %+v, %v; want %+v", got, err, want)
		}
	})
}

func TestOnlyARealRaceIsJudged(t *testing.T) {
	var entries []oplog.Entry
	for i, race := range []struct {
		gap                     time.Duration
		got                     string
		writeFailed, readFailed bool
	}{
		{gap: 10 * ms, got: "v"}, {gap: 10 * ms}, // fresh, stale
		{gap: 9 * ms}, {gap: 10 * ms, writeFailed: true}, {gap: 10 * ms, readFailed: true},
	} {
		key := strconv.Itoa(i)
		entries = append(entries,
			oplog.Entry{Datacenter: "east", Operation: pcap.Operation{Write: true, Key: key, Value: "v", End: ms, Failed: race.writeFailed}},
			oplog.Entry{Datacenter: "west", Operation: pcap.Operation{Key: key, Value: race.got, Start: race.gap, End: race.gap + 2*ms, Failed: race.readFailed}})
	}
	pairs, err := count(entries, Plan{Workload: Race, SLA: pcap.SLA{Metric: pcap.Freshness, FreshWithin: 10 * ms, Deadline: time.Second}})
	if err != nil || len(pairs) != 1 {
		t.Fatalf("got %+v, %v", pairs, err)
	}
	if p := pairs[0]; p.Writer != "east" || p.Reader != "west" || p.Stale.Count != 1 || p.Stale.Samples != 2 ||
		p.Late.Count != 1 || p.Late.Samples != 5 || *p.MedianMs != 2 || *p.GapMs != 10 {
		t.Errorf("got %+v", p)
	}
}
