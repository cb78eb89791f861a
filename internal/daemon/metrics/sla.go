package metrics

import (
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// SLAs exports the figures of a status, so that the two cannot differ.
func (s Sink) SLAs(slas []*geopcapv1.SLAStatus) {
	var (
		state = s.Gauge("geopcap_sla_state",
			"1 for the current state: met, converging, unknown, violated, infeasible or paused. The others have no series.", "sla", "dc", "state")
		hold = s.Gauge("geopcap_sla_hold_seconds",
			"What a covered read waits. Of a split hold, the longer part.", "sla", "dc")
		writeHold = s.Gauge("geopcap_sla_write_hold_seconds",
			"What the reply to a covered write waits.", "sla", "dc")
		enforced = s.Gauge("geopcap_sla_enforced",
			"1 if the side that waits has passed through a proxy in the last minute, and every proxy can hold it.", "sla", "dc")
		target = s.Gauge("geopcap_sla_target_ratio",
			"The share of reads that may miss. The miss is stale or late.", "sla", "dc", "miss")
		observed = s.Gauge("geopcap_sla_observed_ratio",
			"The share that probes find to miss at the current hold, since the last detected change.", "sla", "dc", "miss")
		upper = s.Gauge("geopcap_sla_observed_upper_ratio",
			"The 95% upper bound of the observed share. An SLA is met while this is within its target.", "sla", "dc", "miss")
		composed = s.Gauge("geopcap_sla_composed_ratio",
			"The share that the model expects to miss at the current hold.", "sla", "dc", "miss")
		window = s.Gauge("geopcap_sla_window_ratio",
			"The share that missed over the SLA's last window, at the holds that were in force.", "sla", "dc", "miss")
		cost = s.Gauge("geopcap_sla_cost_ratio",
			"The share that the SLA does not bound: late if it bounds stale, and the legs' mean stale if it bounds late.", "sla", "dc", "miss")
		envelope = s.Gauge("geopcap_sla_envelope_ratio",
			"The least that stale and late could add up to in any system on this network.", "sla", "dc")
		above = s.Gauge("geopcap_sla_above_envelope_ratio",
			"How far the sum of stale and late is above the envelope.", "sla", "dc")
		coverage = s.Gauge("geopcap_sla_coverage_ratio",
			"The share of the application's traffic that a passive or hybrid SLA can account for.", "sla", "dc")
		fallback = s.Gauge("geopcap_sla_fallback",
			"1 while a passive or hybrid SLA takes stale from the probes. Status says why.", "sla", "dc")
	)
	for _, status := range slas {
		sla, bounded, free, promised := status.GetName(), "stale", "late", status.GetSla().GetStale()
		if late := status.GetSla().GetLate(); late > 0 {
			bounded, free, promised = free, bounded, late
		}
		for _, here := range status.GetDatacenters() {
			dc := here.GetName()
			state(1, sla, dc, here.GetState())
			hold(wire.Duration(here.GetHoldMs()).Seconds(), sla, dc)
			writeHold(wire.Duration(here.GetWriteHoldMs()).Seconds(), sla, dc)
			enforced(OneIf(here.GetEnforced()), sla, dc)
			target(promised, sla, dc, bounded)
			if f := here.GetObserved(); f != nil {
				observed(f.GetValue(), sla, dc, bounded)
				upper(f.GetUpper(), sla, dc, bounded)
			}
			if f := here.GetLastWindow(); f != nil {
				window(f.GetValue(), sla, dc, bounded)
			}
			if sampling := here.GetSampling(); sampling != nil {
				coverage(sampling.GetCoverage(), sla, dc)
				fallback(OneIf(sampling.GetFallback() != ""), sla, dc)
			}
			composed.ifKnown(here.Composed, sla, dc, bounded)
			cost.ifKnown(here.Cost, sla, dc, free)
			envelope.ifKnown(here.Envelope, sla, dc)
			above.ifKnown(here.AboveEnvelope, sla, dc)
		}
	}
	s.knobs(slas)
}

// Terms exports the inside of the default control law.
func (s Sink) Terms(outcomes []control.Outcome) {
	term := s.Gauge("geopcap_sla_pid_term_seconds",
		"The parts of the hold under the pid controller, before it is clamped: feed_forward, p, i and d.", "sla", "dc", "term")
	for _, o := range outcomes {
		if t := o.Terms; t != nil {
			term(t.FeedForward.Seconds(), o.SLA, o.Datacenter, "feed_forward")
			term(t.P.Seconds(), o.SLA, o.Datacenter, "p")
			term(t.I.Seconds(), o.SLA, o.Datacenter, "i")
			term(t.D.Seconds(), o.SLA, o.Datacenter, "d")
		}
	}
}
