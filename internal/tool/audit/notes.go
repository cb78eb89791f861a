package audit

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// leastHold is the shortest that can be told from the cost of reading a row.
	leastHold = time.Millisecond
	// mostStretch is how late a race's read may typically start before that is worth saying.
	mostStretch = time.Millisecond
)

func notes(plan Plan, sites, writers, readers []Site, runs []Result) []string {
	said := []string{}
	note := func(format string, args ...any) { said = append(said, fmt.Sprintf(format, args...)) }
	if plan.SLA.Kind == "" && len(plan.unaddressed) > 0 {
		note("No address is in %s, so nothing was written or read there. Most stale reads are of writes in another datacenter: "+
			"give --cassandra one address in each.", strings.Join(plan.unaddressed, ", "))
	}
	if unread := leftOut(plan, sites, readers); unread != "" {
		note("Nothing was read in %s, so the verdict says nothing of reads there.", unread)
	}
	if unwritten := leftOut(plan, sites, writers); unwritten != "" && plan.SLA.Kind == pcap.Consistency {
		note("Nothing was written in %s, so the SLA's fraction lacks those legs. "+
			"They could raise it under the rule all, and lower it under quickest.", unwritten)
	}
	meantForProxies := plan.Enforced || slices.ContainsFunc(sites, Site.holds)
	side, unheld := "reads", datacenters(readers, func(s Site) bool { return !s.holds() })
	switch plan.SLA.HoldOn {
	case pcap.OnWrites:
		side, unheld = "writes", datacenters(writers, func(s Site) bool { return !s.holdsWrites() })
	case pcap.OnCheapest:
		side, unheld = "reads or writes", datacenters(sites, func(s Site) bool { return !s.holds() && !s.holdsWrites() })
	}
	if unheld != "" && meantForProxies {
		note("No proxy was seen to hold %s of %s in %s. If you gave a proxy's address there, then no SLA covers this table, or its hold "+
			"is below %v, and these figures say nothing of other tables' holds. Add the table to the SLA's --tables.", side, plan.Table, unheld, leastHold)
	}
	if far := datacenters(sites, func(s Site) bool { return s.trip() > 0 }); far != "" {
		note("This machine is not in %s. The round trip to each was taken off its latency, and races were timed to meet at the addresses. "+
			"That assumes equal paths both ways: half of any difference is an error in fresh-within, and jitter on the way counts against the store.", far)
	}
	for _, run := range runs {
		if run.FirstError != "" {
			note("At %s, %d reads and %d writes failed, first with: %s. A failed read is late; neither it nor the read of a failed write is judged for staleness.",
				run.setting, run.FailedReads, run.FailedWrites, run.FirstError)
		}
		var stretch time.Duration
		for _, pair := range run.Pairs {
			if pair.GapMs != nil && plan.Workload == Race {
				stretch = max(stretch, wire.Duration(*pair.GapMs)-plan.SLA.FreshWithin)
			}
		}
		if stretch > mostStretch {
			note("At %s, this machine was so busy that a pair's reads typically started %v too late, which hides stale ones. Lower --rate, or use a quieter machine.",
				run.setting, stretch.Round(100*time.Microsecond))
		}
	}
	return said
}

// leftOut names the SLA's datacenters that are not among the used sites.
func leftOut(plan Plan, sites, used []Site) string {
	names := slices.Clone(plan.unaddressed)
	for _, site := range sites {
		if !slices.ContainsFunc(used, func(s Site) bool { return s.Datacenter == site.Datacenter }) {
			names = append(names, site.Datacenter)
		}
	}
	return strings.Join(slices.DeleteFunc(names, func(name string) bool { return plan.SLA.Kind == "" || !plan.SLA.AppliesIn(name) }), ", ")
}

func datacenters(sites []Site, include func(Site) bool) string {
	var names []string
	for _, site := range sites {
		if include(site) {
			names = append(names, site.Datacenter)
		}
	}
	return strings.Join(names, ", ")
}
