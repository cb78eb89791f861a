package cli

import (
	"context"
	"fmt"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/tool/plan"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// lateWarnings says which SLAs that were just set will make most reads late, by the
// federation's measurements. Without those it says nothing, and status will.
func lateWarnings(ctx context.Context, c *Client, set ...*geopcapv1.SLA) (warnings []string) {
	const patience, mostWarnings = 2 * time.Second, 20
	var holdingReads []pcap.SLA
	for _, message := range set {
		if sla, err := wire.DecodeSLA(message); err == nil && sla.Kind == pcap.Consistency && !sla.HoldsWrites() && sla.Measure == pcap.Active && !sla.SplitHold {
			holdingReads = append(holdingReads, sla)
		}
	}
	if len(holdingReads) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	response, err := Invoke(ctx, c, geopcapv1.NewStatusServiceClient, geopcapv1.StatusServiceClient.GetMeasurements, &geopcapv1.GetMeasurementsRequest{})
	if err != nil {
		return nil
	}
	measurements, err := wire.DecodeMeasurements(response)
	for _, sla := range holdingReads {
		if err != nil || ctx.Err() != nil || len(warnings) == mostWarnings {
			break
		}
		if network, err := plan.Measured(measurements, sla); err == nil {
			if late := plan.LateReads(network, sla); late != "" {
				warnings = append(warnings, fmt.Sprintf("SLA %q: %s: %s", sla.Name, late, wire.LateCure))
			}
		}
	}
	return warnings
}
