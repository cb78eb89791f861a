package wire

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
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

// statePaused stands in for every other state during a pause.
const statePaused = "paused"

// MarkPaused takes from a status all that rests on the loops' holds, which no read
// waits during a pause.
func MarkPaused(status *geopcapv1.GetStatusResponse) {
	status.Paused = true
	for _, sla := range status.GetSlas() {
		sla.State = statePaused
		for i, dc := range sla.GetDatacenters() {
			for _, leg := range dc.GetLegs() {
				leg.ObservedStale, leg.ComposedStale = nil, nil
			}
			sla.Datacenters[i] = &geopcapv1.DatacenterStatus{
				Name: dc.GetName(), State: statePaused, ResumeHoldMs: new(dc.GetHoldMs()), WorstLeg: dc.GetWorstLeg(), Legs: dc.GetLegs(),
			}
			if dc.GetWriteHoldMs() > 0 {
				sla.Datacenters[i].ResumeWriteHoldMs = new(dc.GetWriteHoldMs())
			}
		}
	}
}

// MarkResumed drops the windows that reach back into a pause which ended so long
// ago: the loops judged that time at holds which were not in force.
func MarkResumed(status *geopcapv1.GetStatusResponse, ago time.Duration) {
	for _, sla := range status.GetSlas() {
		if ago < Duration(sla.GetSla().GetWindowMs()) {
			for _, dc := range sla.GetDatacenters() {
				dc.LastWindow = nil
			}
		}
	}
}

// MaxProxies is the most that one datacenter's status lists.
const MaxProxies = 1000

// CheckProxies refuses a list that is too long, or has a name or count that is not usable.
func CheckProxies(proxies ...*geopcapv1.ProxyStatus) error {
	if len(proxies) > MaxProxies {
		return fmt.Errorf("%d proxies; the limit is %d", len(proxies), MaxProxies)
	}
	for _, p := range proxies {
		if err := errors.Join(pcap.ValidateName("proxy name", p.GetName()), pcap.ValidateName("proxy kind", p.GetKind())); err != nil {
			return err
		}
		if valid := 0 <= p.GetHeldReads() && p.GetHeldReads() <= p.GetCoveredReads() && p.GetCoveredReads() <= math.MaxUint64; !valid {
			return fmt.Errorf("the proxy %q has held %g of %g covered reads", p.GetName(), p.GetHeldReads(), p.GetCoveredReads())
		}
		if !within(math.MaxUint64, p.GetCoveredWrites()) || !within(p.GetCoveredWrites(), p.GetHeldWrites()) {
			return fmt.Errorf("the proxy %q has held %g of %g covered writes", p.GetName(), p.GetHeldWrites(), p.GetCoveredWrites())
		}
		if !within(math.MaxUint64, p.GetRaisedReads(), p.GetLoweredReads(), p.GetRepairReads()) {
			return fmt.Errorf("the proxy %q has raised %g reads, lowered %g and repaired %g",
				p.GetName(), p.GetRaisedReads(), p.GetLoweredReads(), p.GetRepairReads())
		}
	}
	return nil
}

func encodeOutcome(o control.Outcome, enforced bool) *geopcapv1.DatacenterStatus {
	message := &geopcapv1.DatacenterStatus{
		Name:        o.Datacenter,
		State:       string(o.State),
		Cause:       o.Cause,
		HoldMs:      Milliseconds(o.Hold.Round(time.Microsecond)),
		WriteHoldMs: Milliseconds(o.WriteHold.Round(time.Microsecond)),
		Composed:    o.Composed,
		ModelOnly:   o.ModelOnly,
		Enforced:    enforced,
		Cost:        o.Cost,
		WorstLeg:    o.WorstLeg,

		ClockAllowanceMs: optionalMilliseconds(o.ClockAllowance),
		Split:            EncodeSplit(control.Split{Short: min(o.Split.Short, o.Hold).Round(time.Microsecond), Share: o.Split.Share}),
		Envelope:         o.Envelope,
		AboveEnvelope:    o.AboveEnvelope,
		Sampling:         encodeSampling(o.Sampling),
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

// CheckNodes refuses a list of nodes that is too long, or has a name that is not usable.
func CheckNodes(nodes []string) error {
	const most = 1024
	if len(nodes) > most {
		return fmt.Errorf("%d nodes; the limit is %d", len(nodes), most)
	}
	for _, node := range nodes {
		if err := pcap.ValidateName("node", node); err != nil {
			return err
		}
	}
	return nil
}
