package wire

import (
	"fmt"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// MostlyLate reports whether an SLA on stale reads is met in a datacenter, but by a hold
// that makes most reads there miss the deadline.
func MostlyLate(sla *geopcapv1.SLA, dc *geopcapv1.DatacenterStatus) bool {
	return sla.GetStale() > 0 && sla.GetDeadlineMs() > 0 && dc.GetState() == string(control.Met) && dc.GetHoldMs() > 0 && dc.GetCost() > 0.5
}

// LateCure says what to change where [MostlyLate].
const LateCure = "raise --deadline or --fresh-within, or let writes wait instead with --hold-on writes"

// CannotHoldWrites names, by datacenter, the proxies of a release that holds only reads.
func CannotHoldWrites(agents []*geopcapv1.AgentStatus) map[string][]string {
	names := map[string][]string{}
	for _, agent := range agents {
		for _, proxy := range agent.GetProxies() {
			if !proxy.GetHoldsWrites() {
				names[agent.GetDatacenter()] = append(names[agent.GetDatacenter()], proxy.GetName())
			}
		}
	}
	return names
}

// WritesWait reports whether the SLA relies on a write hold in the datacenter.
func WritesWait(sla *geopcapv1.SLA, dc *geopcapv1.DatacenterStatus) bool {
	return HoldOn(sla) == pcap.OnWrites || dc.GetWriteHoldMs() > 0
}

// WhyNotEnforced takes the datacenter's entry of [CannotHoldWrites].
func WhyNotEnforced(sla *geopcapv1.SLA, dc *geopcapv1.DatacenterStatus, outdated []string) string {
	const silent = " has passed through a proxy in the last minute"
	switch {
	case !WritesWait(sla, dc):
		return "no covered read" + silent
	case len(outdated) == 1:
		return "the proxy " + outdated[0] + " is too old to hold writes; upgrade it"
	case len(outdated) > 1:
		return fmt.Sprintf("the proxy %s and %d more are too old to hold writes; upgrade them", outdated[0], len(outdated)-1)
	case dc.GetHoldMs() > 0:
		return "both sides wait, and either no covered read or no covered write" + silent
	}
	return "no covered write" + silent
}
