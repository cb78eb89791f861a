package audit

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"sort"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/lab/load"
	"github.com/geopcap/geopcap/internal/text/oplog"
	"github.com/geopcap/geopcap/pcap"
)

// Pair is the reads in one datacenter that owed a write made in another, or in the same.
type Pair struct {
	Writer string `json:"writer"`
	Reader string `json:"reader"`
	// Stale is over the answered reads whose write succeeded, and Late over all of them.
	Stale Share `json:"stale"`
	Late  Share `json:"late"`
	// MedianMs and P99Ms are the latency of the answered reads.
	MedianMs *float64 `json:"median_ms"`
	P99Ms    *float64 `json:"p99_ms"`
	// WriteMedianMs is the latency of the writes that they owed.
	WriteMedianMs *float64 `json:"write_median_ms"`
	// GapMs is the median age of the owed write when its read started.
	GapMs *float64 `json:"gap_ms"`
}

// owing is a read with the writes that decide whether it is stale.
type owing struct {
	read, owed, returned *oplog.Entry
	judged               bool
}

// count judges a log pair by pair.
func count(entries []oplog.Entry, plan Plan) ([]Pair, error) {
	type name struct{ writer, reader string }
	reads := map[name][]owing{}
	for _, o := range match(entries, plan) {
		n := name{o.owed.Datacenter, o.read.Datacenter}
		reads[n] = append(reads[n], o)
	}
	var pairs []Pair
	for _, n := range slices.SortedFunc(maps.Keys(reads), func(a, b name) int {
		return cmp.Or(cmp.Compare(a.reader, b.reader), cmp.Compare(a.writer, b.writer))
	}) {
		pair, err := countPair(reads[n], plan.SLA)
		if err != nil {
			return nil, err
		}
		pair.Writer, pair.Reader = n.writer, n.reader
		pairs = append(pairs, pair)
	}
	return pairs, nil
}

// match finds for each read, in the order of their starts, the newest write that it had to reflect.
func match(entries []oplog.Entry, plan Plan) []owing {
	type version struct{ key, value string }
	slices.SortFunc(entries, func(a, b oplog.Entry) int { return cmp.Compare(a.Start, b.Start) })
	histories, versions := map[string][]*oplog.Entry{}, map[version]*oplog.Entry{}
	for i := range entries {
		if e := &entries[i]; e.Write {
			histories[e.Key], versions[version{e.Key, e.Value}] = append(histories[e.Key], e), e
		}
	}
	var reads []owing
	for i := range entries {
		read := &entries[i]
		history := histories[read.Key]
		if read.Write || len(history) == 0 { // an interrupt came before the key's write
			continue
		}
		horizon := read.Start - plan.SLA.FreshWithin
		owed := sort.Search(len(history), func(j int) bool { return history[j].Start > horizon }) - 1
		for owed >= 0 && countsFrom(history[owed], plan.SLA) > horizon {
			owed--
		}
		o := owing{read: read, owed: history[max(owed, 0)], returned: versions[version{read.Key, read.Value}]}
		// A read that came too early to owe anything is fresh, but it was no race.
		o.judged = !read.Failed && !o.owed.Failed && (owed >= 0 || plan.Workload != Race)
		reads = append(reads, o)
	}
	return reads
}

// countsFrom is the time from which a write's age is counted.
func countsFrom(write *oplog.Entry, sla pcap.SLA) time.Duration {
	if sla.Metric == pcap.Visibility {
		return write.End
	}
	return write.Start
}

func countPair(reads []owing, sla pcap.SLA) (Pair, error) {
	var stale, late series
	for i := range batches {
		part := reads[i*len(reads)/batches : (i+1)*len(reads)/batches]
		all, err := judge(part, sla)
		if err != nil {
			return Pair{}, err
		}
		judged, err := judge(slices.DeleteFunc(slices.Clone(part), func(o owing) bool { return !o.judged }), sla)
		if err != nil {
			return Pair{}, err
		}
		stale[i], late[i] = batch{judged.Stale, judged.Reads}, batch{all.Late, all.Reads}
	}
	var latencies, writes, gaps load.Durations
	for _, o := range reads {
		if !o.read.Failed {
			latencies = append(latencies, o.read.End-o.read.Start)
		}
		if o.judged {
			writes = append(writes, o.owed.End-o.owed.Start)
			gaps = append(gaps, o.read.Start-countsFrom(o.owed, sla))
		}
	}
	slices.Sort(latencies)
	slices.Sort(writes)
	slices.Sort(gaps)
	return Pair{
		Stale: pool(stale), Late: pool(late), WriteMedianMs: quantileMs(writes, 0.5),
		MedianMs: quantileMs(latencies, 0.5), P99Ms: quantileMs(latencies, 0.99), GapMs: quantileMs(gaps, 0.5),
	}, nil
}

// judge counts as analyze does. Only the writes that the reads owed or returned can matter.
func judge(reads []owing, sla pcap.SLA) (pcap.Counts, error) {
	var log pcap.Log
	var refusals error
	added := map[*oplog.Entry]bool{nil: true}
	for _, o := range reads {
		for _, entry := range []*oplog.Entry{o.owed, o.returned, o.read} {
			if !added[entry] {
				added[entry] = true
				refusals = cmp.Or(refusals, log.Add(entry.Operation))
			}
		}
	}
	counts, err := log.Count(sla.Metric, sla.FreshWithin, cmp.Or(sla.Deadline, pcap.Never))
	return counts, errors.Join(refusals, err)
}

func quantileMs(sorted load.Durations, q float64) *float64 {
	if len(sorted) == 0 {
		return nil
	}
	return new(wire.Milliseconds(sorted.Quantile(q)))
}
