package metrics

import (
	"math"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// Measurements exports what needs no SLA.
func (s Sink) Measurements(m control.Measurements) {
	var (
		condition = s.Gauge("geopcap_path_condition",
			"1 for the current condition of the way from one datacenter to dc: measured, silent or unreachable.", "from", "dc", "condition")
		lag = s.Gauge("geopcap_lag_seconds",
			"From the start of a write in one datacenter until reads in dc return it. The percentile is 50 or 99.", "from", "dc", "percentile")
		unseen = s.Gauge("geopcap_lag_unseen_ratio",
			"The share of writes that even the latest probe reads missed.", "from", "dc")
		link = s.Gauge("geopcap_link_seconds",
			"The one-way delay of pings from another datacenter.", "from", "dc", "percentile")
		loss = s.Gauge("geopcap_link_loss_ratio",
			"The share of pings that were lost.", "from", "dc")
		offset = s.Gauge("geopcap_clock_offset_seconds",
			"The other datacenter's wall clock less that of dc, if the way is equally long in both directions.", "from", "dc")
		uncertainty = s.Gauge("geopcap_clock_uncertainty_seconds",
			"The most that unequal ways could put the offset out by: half a round trip.", "from", "dc")
		latency = s.Gauge("geopcap_read_latency_seconds",
			"The duration of probe reads, which are never held.", "dc", "percentile")
	)
	for _, l := range m.Latencies {
		latency.percentiles(l.Sampled, l.Datacenter)
	}
	for _, p := range m.Paths {
		condition(1, p.From, p.To, string(p.Condition))
		lag.percentiles(p.Lag, p.From, p.To)
		unseen.never(p.Lag, p.From, p.To)
		link.percentiles(p.Link, p.From, p.To)
		loss.never(p.Link, p.From, p.To)
		if p.Clock != nil {
			offset(p.Clock.Offset.Seconds(), p.From, p.To)
			uncertainty(p.Clock.Uncertainty.Seconds(), p.From, p.To)
		}
	}
}

// percentiles fills in the family's last label. It is not "quantile", which Prometheus keeps for summaries.
func (f Family) percentiles(d control.Sampled, labels ...string) {
	if d.Samples == 0 {
		return
	}
	for percentile, share := range map[string]float64{"50": 0.5, "99": 0.99} {
		seconds := math.Inf(1)
		if value := d.Quantile(share); value != pcap.Never {
			seconds = value.Seconds()
		}
		f(seconds, append(labels, percentile)...)
	}
}

func (f Family) never(d control.Sampled, labels ...string) {
	if d.Samples > 0 {
		f(d.Tail(pcap.Never), labels...)
	}
}
