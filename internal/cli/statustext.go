package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// StatusText lays out a status for a person. Legs and the model's figures are shown if
// asked for, and always under the rule "quickest", which promises nothing about most legs.
func StatusText(status *geopcapv1.GetStatusResponse, legs bool) string {
	sections := []string{membersText(status)}
	if status.GetPaused() {
		sections = append(sections, pausedBanner)
	}
	if len(status.GetPaths()) > 0 {
		sections = append(sections, matrixText(status.GetPaths())+catchUpText(status.GetPaths()))
	}
	outdated := wire.CannotHoldWrites(status.GetAgents())
	for _, sla := range status.GetSlas() {
		sections = append(sections, slaStatusText(sla, outdated, legs || sla.GetSla().GetRule() == string(pcap.Quickest)))
	}
	// Without a leader, an empty list may only mean that this federator is behind, and no SLA could be set.
	if len(status.GetSlas()) == 0 && status.GetLeader() != "" {
		sections = append(sections, noSLAs)
	}
	if proxies := proxyTable(status.GetAgents()); proxies != "" {
		sections = append(sections, proxies+knobCounts(status.GetAgents()))
	}
	return strings.Join(sections, "\n")
}

const pausedBanner = "PAUSED: no read or write is held, and no SLA is kept. 'geopcap resume' brings the holds back.\n"

// leaderless is false for an agent's answer, which lists no federators.
func leaderless(status *geopcapv1.GetStatusResponse) bool {
	return status.GetLeader() == "" && len(status.GetFederators()) > 0
}

func membersText(status *geopcapv1.GetStatusResponse) string {
	var problems []string
	alive, reporting := 0, 0
	for _, federator := range status.GetFederators() {
		if federator.GetAlive() {
			alive++
		} else {
			problems = append(problems, fmt.Sprintf("federator %s is not answering", federator.GetId()))
		}
	}
	for _, agent := range status.GetAgents() {
		if agent.GetReporting() {
			reporting++
		} else {
			problems = append(problems, fmt.Sprintf("agent %s is not reporting", agent.GetDatacenter()))
			if status.GetPaused() {
				problems[len(problems)-1] += ": it may not know of the pause, and its proxies may still hold requests"
			}
		}
		if agent.GetProblem() != "" {
			problems = append(problems, fmt.Sprintf("agent %s: %s", agent.GetDatacenter(), agent.GetProblem()))
		}
		if late := agent.GetLateNodes(); len(late) > 0 {
			problems = append(problems, fmt.Sprintf("in %s, reads at %s miss writes that the other nodes have, so rows read there are stale more often than the figures below say",
				agent.GetDatacenter(), firstFew(late)))
		}
	}

	summary := "Leader " + status.GetLeader() + "."
	if leaderless(status) {
		summary = "No leader."
	} else if status.GetLeader() == "" {
		summary = "No leader: this agent is working without a federator."
	}
	if total := len(status.GetFederators()); total > 0 {
		summary += fmt.Sprintf(" Federators: %d of %d alive.", alive, total)
	}
	switch total := len(status.GetAgents()); {
	case total > 0:
		summary += fmt.Sprintf(" Agents: %d of %d reporting.", reporting, total)
	case status.GetLeader() != "":
		problems = append(problems, "no agent has joined: run 'geopcap agent --join' with a federator's gossip address in each datacenter")
	}
	if leaderless(status) {
		problems = append(problems, "SLAs cannot change until most federators reach each other; agents carry on with those they have")
	}
	return show.Printable(summary) + "\n" + notes(problems)
}

func notes(lines []string) string {
	var text strings.Builder
	for _, line := range lines {
		text.WriteString("  ! " + show.Printable(line) + "\n")
	}
	return text.String()
}

func slaStatusText(status *geopcapv1.SLAStatus, outdated map[string][]string, legs bool) string {
	text := show.Printable(status.GetName()+": "+stateText(status)) + "\n  Promise: " + promise(status.GetSla()) + "\n"
	if len(status.GetDatacenters()) == 0 {
		return text + notes([]string{"no datacenter is measuring it yet"})
	}
	text += datacenterTable(status, legs) + samplingLines(status.GetDatacenters()) + notes(datacenterNotes(status, outdated))
	text += knobsText(status.GetDatacenters()) + clockLine(status.GetDatacenters())
	if legs {
		text += envelopeLine(status.GetDatacenters()) + legTable(status.GetDatacenters())
	}
	return text
}

// clockLine gives the least that any datacenter has to spare.
func clockLine(datacenters []*geopcapv1.DatacenterStatus) string {
	var allowances []float64
	for _, dc := range datacenters {
		if dc.ClockAllowanceMs != nil {
			allowances = append(allowances, dc.GetClockAllowanceMs())
		}
	}
	if len(allowances) == 0 {
		return ""
	}
	return "  Where it is met, the clocks could be off by another " + show.MeasuredTime(new(slices.Min(allowances))) + " without breaking it.\n"
}

// envelopeLine is not a column, because the table is as wide as a terminal already.
func envelopeLine(datacenters []*geopcapv1.DatacenterStatus) string {
	var distances []string
	for _, dc := range datacenters {
		if dc.AboveEnvelope != nil {
			distances = append(distances, dc.GetName()+" "+show.MeasuredPercent(dc.AboveEnvelope))
		}
	}
	if len(distances) == 0 {
		return ""
	}
	return "  Stale + late above the envelope: " + show.Printable(firstFew(distances)) + "\n"
}

// proxyTable has a row for each datacenter, which may have hundreds of sidecars.
func proxyTable(agents []*geopcapv1.AgentStatus) string {
	count := func(n float64) string { return fmt.Sprintf("%.0f", n) }
	rows := [][]string{{"PROXIES IN", "COVERED READS", "HELD READS", "COVERED WRITES", "HELD WRITES", "PROXIES"}}
	for _, agent := range agents {
		var covered, held, coveredWrites, heldWrites float64
		var names []string
		for _, proxy := range agent.GetProxies() {
			covered, held = covered+proxy.GetCoveredReads(), held+proxy.GetHeldReads()
			coveredWrites, heldWrites = coveredWrites+proxy.GetCoveredWrites(), heldWrites+proxy.GetHeldWrites()
			names = append(names, proxy.GetName()+" ("+proxy.GetKind()+")")
		}
		if len(names) > 0 {
			rows = append(rows, []string{agent.GetDatacenter(), count(covered), count(held), count(coveredWrites), count(heldWrites), firstFew(names)})
		}
	}
	if len(rows) == 1 {
		return ""
	}
	return show.Table("", rows)
}

func stateText(status *geopcapv1.SLAStatus) string {
	if len(mostlyLate(status)) > 0 && status.GetState() == "met" {
		return "met, but most reads are late"
	}
	return status.GetState()
}

func mostlyLate(status *geopcapv1.SLAStatus) (datacenters []string) {
	for _, dc := range status.GetDatacenters() {
		if wire.MostlyLate(status.GetSla(), dc) {
			datacenters = append(datacenters, dc.GetName())
		}
	}
	return datacenters
}

func datacenterNotes(status *geopcapv1.SLAStatus, outdated map[string][]string) (lines []string) {
	unenforced := map[string][]string{}
	for _, dc := range status.GetDatacenters() {
		if dc.GetCause() != "" {
			lines = append(lines, dc.GetName()+": "+dc.GetCause())
		}
		if dc.GetNearest() != nil {
			lines = append(lines, dc.GetName()+" could meet: "+setCommand(dc.GetNearest()))
		}
		blocked := wire.WritesWait(status.GetSla(), dc) && len(outdated[dc.GetName()]) > 0
		if !dc.GetEnforced() && (dc.GetHoldMs()+dc.GetWriteHoldMs() > 0 || blocked) {
			why := wire.WhyNotEnforced(status.GetSla(), dc, outdated[dc.GetName()])
			unenforced[why] = append(unenforced[why], dc.GetName())
		} else if names := outdated[dc.GetName()]; len(names) > 0 && wire.HoldsWrites(status.GetSla()) {
			lines = append(lines, dc.GetName()+": upgrade the proxies that are too old to hold writes: "+firstFew(names))
		}
	}
	for _, why := range slices.Sorted(maps.Keys(unenforced)) {
		lines = append(lines, "not enforced in "+firstFew(unenforced[why])+": "+why)
	}
	if late := mostlyLate(status); len(late) > 0 {
		lines = append(lines, fmt.Sprintf("in %s the hold makes most reads miss the deadline of %s: %s", firstFew(late), deadlineText(status.GetSla()), wire.LateCure))
	}
	return lines
}

func legTable(datacenters []*geopcapv1.DatacenterStatus) string {
	rows := [][]string{{"READS IN", "LEG", "CONDITION", "OBSERVED STALE", "COMPOSED STALE", "MEDIAN LAG", "LINK"}}
	for _, dc := range datacenters {
		for _, leg := range dc.GetLegs() {
			rows = append(rows, []string{
				dc.GetName(), leg.GetDatacenter(), leg.GetCondition(), show.MeasuredPercent(leg.ObservedStale),
				show.MeasuredPercent(leg.ComposedStale), show.MeasuredTime(leg.MedianLagMs), show.MeasuredTime(leg.LinkMs),
			})
		}
	}
	if len(rows) == 1 {
		return ""
	}
	return "\n" + show.Table("  ", rows)
}
