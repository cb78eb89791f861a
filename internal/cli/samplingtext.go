package cli

import (
	"github.com/geopcap/geopcap/internal/text/show"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// samplingLines say how far the figures of a passive or hybrid SLA come from the application's traffic.
func samplingLines(datacenters []*geopcapv1.DatacenterStatus) string {
	var coverages, fallbacks []string
	for _, dc := range datacenters {
		sampling := dc.GetSampling()
		if sampling == nil {
			continue
		}
		coverages = append(coverages, dc.GetName()+" "+show.MeasuredPercent(&sampling.Coverage))
		switch cause := sampling.GetFallback(); {
		case cause == "":
		case sampling.GetRealLatency():
			fallbacks = append(fallbacks, dc.GetName()+" takes its stale share from the probes for now: "+cause)
		default:
			fallbacks = append(fallbacks, dc.GetName()+" takes its figures from the probes for now: "+cause)
		}
	}
	if len(coverages) == 0 {
		return ""
	}
	return "  Coverage of the application's traffic: " + show.Printable(firstFew(coverages)) + "\n" + notes(fallbacks)
}
