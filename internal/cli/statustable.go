package cli

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// datacenterTable has only the columns that mean something for this SLA.
func datacenterTable(status *geopcapv1.SLAStatus, model bool) string {
	type standing = geopcapv1.DatacenterStatus
	rows := make([][]string, 1+len(status.GetDatacenters()))
	column := func(shown bool, heading string, cell func(*standing) string) {
		if !shown {
			return
		}
		rows[0] = append(rows[0], heading)
		for i, dc := range status.GetDatacenters() {
			rows[i+1] = append(rows[i+1], cell(dc))
		}
	}
	sla := status.GetSla()
	name, cost, _ := bounded(sla)
	column(true, "DATACENTER", (*standing).GetName)
	column(true, "STATE", (*standing).GetState)
	column(!wire.HoldsWrites(sla), "HOLD", holdText)
	column(wire.HoldOn(sla) == pcap.OnCheapest, "READ HOLD", holdText)
	column(wire.HoldsWrites(sla), "WRITE HOLD", func(dc *standing) string { return withResume(dc.GetWriteHoldMs(), dc.ResumeWriteHoldMs) })
	column(true, "OBSERVED "+strings.ToUpper(name), observedText)
	column(model, "COMPOSED", func(dc *standing) string { return show.MeasuredPercent(dc.Composed) })
	column(true, "LAST "+setTime(sla.GetWindowMs()), lastWindowText)
	column(sla.GetDeadlineMs() > 0, strings.ToUpper(cost), func(dc *standing) string { return show.MeasuredPercent(dc.Cost) })
	column(true, "WORST LEG", func(dc *standing) string { return cmp.Or(dc.GetWorstLeg(), show.Absent) })
	column(true, "ENFORCED", enforcedText)
	return show.Table("  ", rows)
}

func holdText(dc *geopcapv1.DatacenterStatus) string {
	if split := dc.GetSplit(); split != nil {
		return fmt.Sprintf("%s (%s: %s)", show.MeasuredTime(&dc.HoldMs), show.MeasuredPercent(&split.Share), show.MeasuredTime(&split.ShortMs))
	}
	return withResume(dc.GetHoldMs(), dc.ResumeHoldMs)
}

func withResume(holdMs float64, resumeMs *float64) string {
	if resumeMs == nil {
		return show.MeasuredTime(&holdMs)
	}
	return fmt.Sprintf("%s (%s on resume)", show.MeasuredTime(&holdMs), show.MeasuredTime(resumeMs))
}

func observedText(dc *geopcapv1.DatacenterStatus) string {
	switch f := dc.GetObserved(); {
	case dc.GetModelOnly():
		return "model only"
	case f.GetSamples() > 0:
		return fmt.Sprintf("%s (<=%s, n=%d)", show.MeasuredPercent(&f.Value), show.MeasuredPercent(&f.Upper), f.GetSamples())
	}
	return show.Absent
}

func lastWindowText(dc *geopcapv1.DatacenterStatus) string {
	if f := dc.GetLastWindow(); f.GetSamples() > 0 {
		return show.MeasuredPercent(&f.Value)
	}
	return show.Absent
}

func enforcedText(dc *geopcapv1.DatacenterStatus) string {
	if dc.GetEnforced() {
		return "yes"
	}
	return "no"
}
