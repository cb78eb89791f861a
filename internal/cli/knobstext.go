package cli

import (
	"cmp"
	"fmt"

	"github.com/geopcap/geopcap/internal/text/show"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// knobsText is empty for an SLA that has neither a max-level nor a max-repair.
func knobsText(datacenters []*geopcapv1.DatacenterStatus) string {
	rows := [][]string{{"KNOBS IN", "LEVEL", "HOLD IF NOT RAISED", "REPAIR RATE", "OLD ROWS STALE"}}
	var problems []string
	for _, dc := range datacenters {
		knobs := dc.GetKnobs()
		if knobs == nil {
			continue
		}
		old := show.Absent
		if f := knobs.GetOldStale(); f != nil {
			old = fmt.Sprintf("%s (n=%d)", show.MeasuredPercent(&f.Value), f.GetSamples())
		}
		rows = append(rows, []string{
			dc.GetName(), cmp.Or(knobs.GetLevel(), "the client's"), show.MeasuredTime(&knobs.OwnLevelHoldMs), show.MeasuredPercent(&knobs.RepairRate), old,
		})
		for _, problem := range knobs.GetProblems() {
			problems = append(problems, dc.GetName()+": "+problem)
		}
	}
	if len(rows) == 1 {
		return ""
	}
	return "\n" + show.Table("  ", rows) + notes(problems)
}

// knobCounts is empty until a proxy has raised or repaired a read.
func knobCounts(agents []*geopcapv1.AgentStatus) string {
	rows := [][]string{{"PROXIES IN", "RAISED READS", "LOWERED READS", "REPAIRS"}}
	for _, agent := range agents {
		var raised, lowered, repairs float64
		for _, proxy := range agent.GetProxies() {
			raised, lowered, repairs = raised+proxy.GetRaisedReads(), lowered+proxy.GetLoweredReads(), repairs+proxy.GetRepairReads()
		}
		if raised+lowered+repairs > 0 {
			rows = append(rows, []string{agent.GetDatacenter(), fmt.Sprintf("%.0f", raised), fmt.Sprintf("%.0f", lowered), fmt.Sprintf("%.0f", repairs)})
		}
	}
	if len(rows) == 1 {
		return ""
	}
	return "\n" + show.Table("", rows)
}
