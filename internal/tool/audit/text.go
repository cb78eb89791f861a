package audit

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
)

// Text gives the answer in words, then the tables and the notes.
func (r Report) Text() string {
	var out strings.Builder
	for _, run := range r.Runs {
		fmt.Fprintf(&out, "%s: %s\n", run.setting.String(), show.Printable(r.answer(run)))
	}
	fmt.Fprintf(&out, "\nWorkload %s. %s. Intervals are 95%%.\n", r.Workload, r.definitions())
	for _, rows := range [][][]string{r.pairRows(), r.originRows(), r.waitRows(), r.addressRows()} {
		if len(rows) > 1 {
			out.WriteString("\n" + show.Table("", rows))
		}
	}
	for _, note := range r.Notes {
		fmt.Fprintf(&out, "\n%s\n", show.Printable(note))
	}
	return out.String()
}

func (r Report) definitions() string {
	sla := r.plan.SLA
	stale, late := fmt.Sprintf("Stale misses a write older than %v", sla.FreshWithin), fmt.Sprintf("late takes over %v", sla.Deadline)
	if sla.Metric == pcap.Visibility {
		stale += ", counted from its acknowledgement"
	}
	if sla.Deadline == 0 {
		late = "late is a read that fails"
	}
	return stale + "; " + late
}

func (r Report) waitRows() [][]string {
	rows := [][]string{{"WRITE", "READ", "MEAN WAIT"}}
	for _, run := range r.Runs {
		rows = append(rows, []string{run.Write, run.Read, show.MeasuredTime(run.MeanWaitMs)})
	}
	return rows
}

func (r Report) pairRows() [][]string {
	rows := [][]string{{"READ", "WRITTEN IN", "READ IN", "READS", "STALE", "LATE", "MEDIAN", "P99", "MEDIAN WRITE"}}
	for _, run := range r.Runs {
		for _, p := range run.Pairs {
			rows = append(rows, []string{
				run.setting.String(), p.Writer, p.Reader, strconv.Itoa(p.Late.Samples), p.Stale.String(), p.Late.String(),
				show.MeasuredTime(p.MedianMs), show.MeasuredTime(p.P99Ms), show.MeasuredTime(p.WriteMedianMs),
			})
		}
	}
	return rows
}

func (r Report) originRows() [][]string {
	heading := strings.ToUpper(r.bounded())
	if r.plan.joinsLegs() {
		heading += " BY THE RULE " + strings.ToUpper(string(r.plan.SLA.Rule))
	}
	rows := [][]string{{"READ", "READ IN", heading, "SLA"}}
	for _, run := range r.Runs {
		for _, o := range run.Origins {
			rows = append(rows, []string{run.setting.String(), o.Datacenter, o.Observed.String(), string(o.Verdict)})
		}
	}
	return rows
}

func (r Report) addressRows() [][]string {
	seen := func(holdMs float64) string {
		if wire.Duration(holdMs) < leastHold {
			return "none"
		}
		return show.MeasuredTime(&holdMs)
	}
	rows := [][]string{{"DATACENTER", "ADDRESS", "ROUND TRIP", "HOLD SEEN", "WRITE HOLD SEEN"}}
	for _, a := range r.Addresses {
		rows = append(rows, []string{a.Datacenter, a.Address, show.MeasuredTime(&a.RoundTripMs), seen(a.HoldMs), seen(a.WriteHoldMs)})
	}
	return rows
}

// bounded names the fraction that the SLA is about.
func (r Report) bounded() string {
	if r.plan.SLA.Kind == pcap.Latency {
		return "late"
	}
	return "stale"
}

// answer names the datacenter that decided the run or, without a promise, the stalest pair.
func (r Report) answer(run Result) string {
	const none = "there is no answer, for want of reads that could be judged."
	if run.Verdict == Unmeasured || len(run.Pairs) == 0 {
		return none
	}
	if run.Verdict == "" {
		worst := slices.MaxFunc(run.Pairs, func(a, b Pair) int { return compareEstimates(a.Stale.Estimate, b.Stale.Estimate) })
		if worst.Stale.Value == nil {
			return none
		}
		return fmt.Sprintf("at worst %v of reads in %s were stale after writes in %s, and they took %s at the median.",
			worst.Stale, worst.Reader, worst.Writer, show.MeasuredTime(worst.MedianMs))
	}
	worst := slices.MaxFunc(run.Origins, compareOrigins)
	promise := "the SLA of " + show.MeasuredPercent(&r.plan.SLA.Target)
	found := fmt.Sprintf("%v of reads in %s were %s", worst.Observed, worst.Datacenter, r.bounded())
	switch run.Verdict {
	case Kept:
		return fmt.Sprintf("%s is kept. At worst %s.", promise, found)
	case Broken:
		return fmt.Sprintf("%s is broken: %s.", promise, found)
	}
	return fmt.Sprintf("%s is neither proved nor broken: %s. A longer --duration narrows that.", promise, found)
}

func (e Estimate) String() string {
	if e.Value == nil {
		return "-"
	}
	return fmt.Sprintf("%s (%s-%s)", show.MeasuredPercent(e.Value), strings.TrimSuffix(show.MeasuredPercent(&e.Lower), "%"), show.MeasuredPercent(&e.Upper))
}
