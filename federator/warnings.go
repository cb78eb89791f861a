package federator

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// maxWarnings is about what a person will read.
	maxWarnings = 20
	// maxListed bounds the tables or datacenters that one warning names.
	maxListed = 5
)

// warningsFor says what an operator should know about SLAs that were just stored.
func warningsFor(changed []pcap.SLA, after *state.State) []string {
	var warnings []string
	for warning := range allWarnings(changed, after) {
		if len(warnings) == maxWarnings {
			return append(warnings, fmt.Sprintf("there are more warnings than these %d", maxWarnings))
		}
		warnings = append(warnings, warning)
	}
	return warnings
}

func allWarnings(changed []pcap.SLA, after *state.State) iter.Seq[string] {
	return func(yield func(string) bool) {
		done := map[string]bool{} // so that a pair is reported once
		for _, sla := range changed {
			done[sla.Name] = true
			absent := slices.DeleteFunc(slices.Clone(sla.Datacenters), after.HasDatacenter)
			if len(absent) > 0 && !yield(fmt.Sprintf(
				"SLA %q names a datacenter that has not joined: %s. Check the spelling, or start its agent", sla.Name, listed(absent))) {
				return
			}
			shares := tableFilter(sla)
			for _, other := range after.SLAs() {
				if !done[other.Name] && shares(other.SLA) && sla.Overlaps(other.SLA) && !yield(overlapWarning(sla, other.SLA)) {
					return
				}
			}
		}
	}
}

// tableFilter rules out SLAs on other tables in linear time. Overlaps alone is
// quadratic in them, which tells when thousands of SLAs are applied at once.
func tableFilter(sla pcap.SLA) func(other pcap.SLA) bool {
	own := make(map[pcap.Table]bool, len(sla.Tables))
	keyspaces := map[string]bool{}
	for _, table := range sla.Tables {
		own[table], keyspaces[table.Keyspace] = true, true
	}
	shared := func(t pcap.Table) bool {
		return own[t] || own[t.WholeKeyspace()] || t.IsWholeKeyspace() && keyspaces[t.Keyspace]
	}
	return func(other pcap.SLA) bool {
		return len(own) == 0 || len(other.Tables) == 0 || slices.ContainsFunc(other.Tables, shared)
	}
}

func overlapWarning(sla, other pcap.SLA) string {
	outcome := "the longest hold wins"
	if sla.HoldOn != other.HoldOn {
		outcome = "reads and writes each wait for the longest hold on their own side"
	}
	return fmt.Sprintf("SLA %q overlaps SLA %q on %s: %s", sla.Name, other.Name, sharedTables(sla, other), outcome) +
		threat(sla, other) + threat(other, sla)
}

// threat says how the holder's hold can break a latency SLA, if it can.
func threat(holder, victim pcap.SLA) string {
	if victim.Kind != pcap.Latency || holder.MaxHold == 0 || holder.HoldOn == pcap.OnWrites {
		return ""
	}
	return fmt.Sprintf(". That can break the latency SLA %q: its deadline is %v, and %q may hold a read for up to %v",
		victim.Name, victim.Deadline, holder.Name, holder.MaxHold)
}

func sharedTables(a, b pcap.SLA) string {
	if len(a.Tables) == 0 {
		a, b = b, a
	}
	if len(a.Tables) == 0 {
		return "every table"
	}
	var shared []string
	for _, table := range a.Tables {
		if len(b.Tables) == 0 || slices.ContainsFunc(b.Tables, func(t pcap.Table) bool { return t.Covers(table) }) {
			shared = append(shared, table.String())
			continue
		}
		for _, narrower := range b.Tables {
			if table.Covers(narrower) {
				shared = append(shared, narrower.String())
			}
		}
	}
	return listed(shared)
}

func listed(names []string) string {
	if len(names) <= maxListed {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:maxListed], ", "), len(names)-maxListed)
}
