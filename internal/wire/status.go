package wire

import (
	"time"

	"github.com/geopcap/geopcap/internal/control"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// EncodeStatus files each outcome under its SLA. An SLA without any is unknown.
func EncodeStatus(slas []*geopcapv1.SLA, outcomes []control.Outcome, enforced func(control.Outcome) bool) []*geopcapv1.SLAStatus {
	bySLA := map[string][]control.Outcome{}
	for _, o := range outcomes {
		bySLA[o.SLA] = append(bySLA[o.SLA], o)
	}
	statuses := make([]*geopcapv1.SLAStatus, len(slas))
	for i, sla := range slas {
		status := &geopcapv1.SLAStatus{Name: sla.GetName(), Sla: sla}
		state := control.Met
		if len(bySLA[sla.GetName()]) == 0 {
			state = control.Unknown
		}
		for _, o := range bySLA[sla.GetName()] {
			state = control.Worse(state, o.State)
			status.Datacenters = append(status.Datacenters, encodeOutcome(o, enforced(o)))
		}
		status.State = string(state)
		statuses[i] = status
	}
	return statuses
}

func encodeOutcome(o control.Outcome, enforced bool) *geopcapv1.DatacenterStatus {
	message := &geopcapv1.DatacenterStatus{
		Name:      o.Datacenter,
		State:     string(o.State),
		Cause:     o.Cause,
		HoldMs:    Milliseconds(o.Hold.Round(time.Microsecond)),
		Composed:  o.Composed,
		ModelOnly: o.ModelOnly,
		Enforced:  enforced,
		Cost:      o.Cost,
		WorstLeg:  o.WorstLeg,
	}
	if o.Observed != nil {
		message.Observed = encodeEstimate(*o.Observed)
	}
	if o.LastWindow.Samples > 0 {
		message.LastWindow = encodeEstimate(o.LastWindow)
	}
	if o.Nearest != nil {
		message.Nearest = EncodeSLA(*o.Nearest)
	}
	for _, leg := range o.Legs {
		message.Legs = append(message.Legs, &geopcapv1.LegStatus{
			Datacenter:    leg.Datacenter,
			Condition:     string(leg.Condition),
			ObservedStale: leg.ObservedStale,
			ComposedStale: leg.ComposedStale,
			MedianLagMs:   optionalMilliseconds(leg.MedianLag),
			LinkMs:        optionalMilliseconds(leg.MedianLink),
		})
	}
	return message
}

func encodeEstimate(e control.Estimate) *geopcapv1.Fraction {
	return &geopcapv1.Fraction{Value: e.Value, Lower: e.Lower, Upper: e.Upper, Samples: uint32(e.Samples)}
}

func optionalMilliseconds(d *time.Duration) *float64 {
	if d == nil {
		return nil
	}
	return new(Milliseconds(d.Round(time.Microsecond)))
}
