package audit

import (
	"cmp"
	"maps"
	"slices"

	"github.com/geopcap/geopcap/pcap"
)

// Verdict says whether an SLA was kept. It is empty where nothing was promised.
type Verdict string

// The verdicts, from best to worst.
const (
	// Kept means that the whole interval is within the target.
	Kept Verdict = "kept"
	// Undecided means that the target lies inside the interval.
	Undecided Verdict = "undecided"
	// Unmeasured means that no read could be judged.
	Unmeasured Verdict = "unmeasured"
	// Broken means that the whole interval is above the target.
	Broken Verdict = "broken"
)

func compareVerdicts(a, b Verdict) int {
	order := []Verdict{Kept, Undecided, Unmeasured, Broken}
	return slices.Index(order, a) - slices.Index(order, b)
}

// Origin is how the SLA went for the reads of one datacenter.
type Origin struct {
	Datacenter string `json:"datacenter"`
	// Observed is the fraction that the SLA bounds.
	Observed Estimate `json:"observed"`
	Verdict  Verdict  `json:"verdict"`
}

func (e Estimate) against(target float64) Verdict {
	switch {
	case e.Value == nil:
		return Unmeasured
	case e.Lower > target:
		return Broken
	case e.Upper > target:
		return Undecided
	}
	return Kept
}

// promised reports whether the SLA says anything of reads in one datacenter after writes in another.
func promised(sla pcap.SLA, writer, reader string) bool {
	switch {
	case sla.Kind == "" || !sla.AppliesIn(reader):
		return false
	case sla.Reads == pcap.Forwarded: // writes start beside the reader
		return writer == reader
	}
	return sla.Kind == pcap.Latency || sla.AppliesIn(writer)
}

// decide judges each reading datacenter of the SLA, and returns the worst of their verdicts too.
func decide(pairs []Pair, plan Plan) ([]Origin, Verdict) {
	if plan.SLA.Kind == "" {
		return nil, ""
	}
	legs := map[string][]Pair{}
	for _, p := range pairs {
		if promised(plan.SLA, p.Writer, p.Reader) {
			legs[p.Reader] = append(legs[p.Reader], p)
		}
	}
	if len(legs) == 0 {
		return nil, Unmeasured
	}
	var origins []Origin
	for _, name := range slices.Sorted(maps.Keys(legs)) {
		observed := observe(legs[name], plan)
		origins = append(origins, Origin{name, observed, observed.against(plan.SLA.Target)})
	}
	return origins, slices.MaxFunc(origins, compareOrigins).Verdict
}

// compareOrigins orders by verdict, and then by fraction.
func compareOrigins(a, b Origin) int {
	return cmp.Or(compareVerdicts(a.Verdict, b.Verdict), compareEstimates(a.Observed, b.Observed))
}

// compareEstimates puts one without samples first.
func compareEstimates(a, b Estimate) int {
	none := new(-1.0)
	return cmp.Compare(*cmp.Or(a.Value, none), *cmp.Or(b.Value, none))
}

// observe gives the SLA's fraction for the legs of one reading datacenter.
func observe(legs []Pair, plan Plan) Estimate {
	var late, stale []series
	for _, leg := range legs {
		late = append(late, leg.Late.series)
		// The reader's own leg would always be the quickest.
		if plan.SLA.Rule != pcap.Quickest || leg.Writer != leg.Reader || len(legs) == 1 {
			stale = append(stale, leg.Stale.series)
		}
	}
	switch {
	case plan.SLA.Kind == pcap.Latency:
		return pool(late...).Estimate
	case plan.joinsLegs():
		return join(plan.SLA.Rule, stale...)
	}
	return pool(stale...).Estimate
}

// joinsLegs is false where the SLA's fraction is a plain share of the reads. A race tries one
// leg alone, where a read of a mixed workload already meets the writes of every datacenter.
func (p Plan) joinsLegs() bool {
	return p.SLA.Kind == pcap.Consistency && (p.Workload == Race || p.SLA.Rule == pcap.Quickest)
}
