package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/percent"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const noSLAs = "No SLAs yet. Set one, for example:\n  " + exampleSLA + "\n"

// bounded names the fraction that an SLA bounds, and the one that pays for it.
func bounded(sla *geopcapv1.SLA) (name, cost string, target float64) {
	if sla != nil && sla.Late != nil {
		return "late", "stale", sla.GetLate()
	}
	return "stale", "late", sla.GetStale()
}

// promise puts an SLA into one sentence.
func promise(sla *geopcapv1.SLA) string {
	reads := "all reads"
	if len(sla.GetTables()) > 0 {
		reads = "reads of " + firstFew(sla.GetTables())
	}
	if len(sla.GetDatacenters()) > 0 {
		reads += " in " + firstFew(sla.GetDatacenters())
	}
	name, _, target := bounded(sla)
	freshWithin, deadline := setTime(sla.GetFreshWithinMs()), setTime(sla.GetDeadlineMs())
	miss := fmt.Sprintf("miss a write older than %s (deadline %s", freshWithin, deadline)
	if wire.HoldsWrites(sla) {
		return show.Printable(fmt.Sprintf("at most %s of %s %s.", percent.Exact(target), reads, missOfHeldWrite(sla)))
	}
	if name == "late" {
		miss = fmt.Sprintf("take longer than %s (fresh within %s", deadline, freshWithin)
	}
	if sla.GetRule() == string(pcap.Quickest) {
		miss += ", quickest leg only"
	}
	if sla.GetReads() == string(pcap.Forwarded) {
		miss += ", forwarded reads"
	}
	if sla.GetMetric() == string(pcap.Visibility) {
		miss += ", age from acknowledgement"
	}
	if sampled(sla) {
		miss += ", " + sla.GetMeasure() + " measurement"
	}
	return show.Printable(fmt.Sprintf("at most %s of %s %s).", percent.Exact(target), reads, miss))
}

func missOfHeldWrite(sla *geopcapv1.SLA) string {
	miss, waits := "miss a write that has returned", "writes wait"
	if sla.GetFreshWithinMs() > 0 {
		miss = "miss a write that returned over " + setTime(sla.GetFreshWithinMs()) + " ago"
	}
	if wire.HoldOn(sla) == pcap.OnCheapest {
		waits = "the cheapest side waits"
	}
	if deadline := deadlineText(sla); deadline != "" {
		waits += ", deadline " + deadline
	}
	return miss + " (" + waits + ")"
}

// deadlineText is empty for an SLA that has no deadline.
func deadlineText(sla *geopcapv1.SLA) string {
	if sla.GetDeadlineMs() == 0 {
		return ""
	}
	return setTime(sla.GetDeadlineMs())
}

func sampled(sla *geopcapv1.SLA) bool {
	return sla.GetMeasure() != "" && sla.GetMeasure() != string(pcap.Active)
}

func firstFew(names []string) string {
	const most = 4
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most-1], ", "), len(names)-most+1)
	}
	return strings.Join(names, ", ")
}

// setting is a flag of `sla set`. Its value is empty where the flag is left out.
type setting struct{ flag, value string }

func settings(sla *geopcapv1.SLA) []setting {
	name, _, target := bounded(sla)
	laxity := ""
	if sla != nil && sla.Laxity != nil {
		laxity = percent.Exact(sla.GetLaxity())
	}
	maxRepair := ""
	if sla.GetMaxRepair() > 0 {
		maxRepair = percent.Exact(sla.GetMaxRepair())
	}
	return []setting{
		{name, percent.Exact(target)},
		{"fresh-within", setTime(sla.GetFreshWithinMs())},
		{"deadline", deadlineText(sla)},
		{"hold-on", wire.HoldOn(sla).String()},
		{"tables", strings.Join(sla.GetTables(), ",")},
		{"datacenters", strings.Join(sla.GetDatacenters(), ",")},
		{"rule", sla.GetRule()},
		{"reads", sla.GetReads()},
		{"max-hold", setTime(sla.GetMaxHoldMs())},
		{"window", setTime(sla.GetWindowMs())},
		{"laxity", laxity},
		{"controller", sla.GetController()},
		{"metric", sla.GetMetric()},
		{"measure", cmp.Or(sla.GetMeasure(), string(pcap.Active))},
		{"hold", cmp.Or(sla.GetHold(), wire.SingleHold)},
		{"max-level", sla.GetMaxLevel()},
		{"max-repair", maxRepair},
	}
}

// setCommand returns the shortest command line that sets the SLA.
func setCommand(sla *geopcapv1.SLA) string {
	const required = 3
	defaults := settings(wire.EncodeSLA(pcap.DefaultSLA()))[required:]
	if wire.HoldsWrites(sla) {
		defaults = append(defaults, setting{"fresh-within", setTime(0)}, setting{"deadline", ""}, setting{"metric", string(pcap.Visibility)})
	}
	var flags strings.Builder
	for _, s := range settings(sla) {
		if !slices.Contains(defaults, s) {
			fmt.Fprintf(&flags, " --%s %s", s.flag, show.ShellWord(s.value))
		}
	}
	name := show.ShellWord(sla.GetName())
	if strings.HasPrefix(name, "-") || strings.HasPrefix(name, "'-") {
		return show.Printable("geopcap sla set" + flags.String() + " -- " + name)
	}
	return show.Printable("geopcap sla set " + name + flags.String())
}

func slaDetails(sla *geopcapv1.SLA) string {
	whenLeftOut := map[string]string{
		"deadline": "(none)", "tables": "(all)", "datacenters": "(all)", "laxity": "(half the target)", "max-level": "(none)", "max-repair": "(none)",
	}
	var rows [][]string
	for _, s := range settings(sla) {
		rows = append(rows, []string{s.flag, cmp.Or(s.value, whenLeftOut[s.flag])})
	}
	rows = append(rows, []string{"revision", fmt.Sprint(sla.GetRevision())})
	return fmt.Sprintf("%s: %s\n%s", show.Printable(sla.GetName()), promise(sla), show.Table("  ", rows))
}

func slaTable(slas []*geopcapv1.SLA) string {
	if len(slas) == 0 {
		return noSLAs
	}
	rows := [][]string{{"NAME", "AT MOST", "FRESH-WITHIN", "DEADLINE", "HOLD-ON", "RULE", "READS", "TABLES", "DATACENTERS"}}
	for _, sla := range slas {
		name, _, target := bounded(sla)
		rows = append(rows, []string{
			sla.GetName(), percent.Exact(target) + " " + name, setTime(sla.GetFreshWithinMs()), cmp.Or(deadlineText(sla), "(none)"),
			wire.HoldOn(sla).String(), sla.GetRule(), sla.GetReads(), cmp.Or(firstFew(sla.GetTables()), "(all)"), cmp.Or(firstFew(sla.GetDatacenters()), "(all)"),
		})
	}
	return show.Table("", rows)
}

// setTime writes a time that someone chose, so that a flag reads it back.
func setTime(milliseconds float64) string {
	switch d := wire.Duration(milliseconds); {
	case d > 0 && d%time.Minute == 0:
		return fmt.Sprintf("%dm", d/time.Minute)
	case d >= time.Second:
		return strconv.FormatFloat(float64(d)/float64(time.Second), 'f', -1, 64) + "s"
	default:
		return strconv.FormatFloat(wire.Milliseconds(d), 'f', -1, 64) + "ms"
	}
}
