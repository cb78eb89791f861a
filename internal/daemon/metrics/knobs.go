package metrics

import (
	"cmp"

	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// knobs has series only for the SLAs that have a max-level or a max-repair.
func (s Sink) knobs(slas []*geopcapv1.SLAStatus) {
	var (
		level = s.Gauge("geopcap_sla_level",
			"1 for the consistency level of reads: own, LOCAL_QUORUM, EACH_QUORUM or ALL. The others have no series.", "sla", "dc", "level")
		repair = s.Gauge("geopcap_sla_repair_ratio",
			"The share of reads that are repeated at ALL, to repair their rows.", "sla", "dc")
		oldStale = s.Gauge("geopcap_sla_old_stale_ratio",
			"The share of canary reads that miss a write which a replica never got.", "sla", "dc")
	)
	for _, status := range slas {
		for _, here := range status.GetDatacenters() {
			knobs := here.GetKnobs()
			if knobs == nil {
				continue
			}
			level(1, status.GetName(), here.GetName(), cmp.Or(knobs.GetLevel(), "own"))
			repair(knobs.GetRepairRate(), status.GetName(), here.GetName())
			if f := knobs.GetOldStale(); f != nil {
				oldStale(f.GetValue(), status.GetName(), here.GetName())
			}
		}
	}
}
