package dashboards

import "github.com/grafana/grafana-foundation-sdk/go/units"

// regionRows takes a PromQL matcher for the region.
func regionRows(region string) []row {
	here, slas := "{"+region+"}", "{"+region+", "+chosenSLAs+"}"
	percentiles := func(name string) []line {
		return []line{
			gauge(name+"{"+region+`, percentile="50"}`, "from").called("median"),
			gauge(name+"{"+region+`, percentile="99"}`, "from").called("p99"),
		}
	}
	return []row{
		{"SLAs for the reads of this region", []panel{
			states(region+", "+chosenSLAs, "sla"),
			graph("Hold", "What the agent has its proxies wait, with or without a federator.", units.Seconds, half,
				gauge("geopcap_agent_hold_seconds"+slas, "sla").called("reads"), gauge("geopcap_agent_write_hold_seconds"+slas, "sla").called("writes")),
			graph("Misses against the target", "At the current hold: as probes find it, and as the model expects it.", units.PercentUnit, half,
				gauge("geopcap_sla_observed_ratio"+slas, "sla", "miss").called("observed"),
				gauge("geopcap_sla_composed_ratio"+slas, "sla", "miss").called("composed"),
				gauge("geopcap_sla_target_ratio"+slas, "sla").called("target")),
			graph("Cost", "The share that the SLA does not bound.", units.PercentUnit, third, gauge("geopcap_sla_cost_ratio"+slas, "sla", "miss")),
			graph("Above the envelope", "How far stale and late add up to more than any system would have to allow.", units.PercentUnit, third,
				gauge("geopcap_sla_above_envelope_ratio"+slas, "sla")),
			graph("PID terms", "The model's hold, and the trim on top of it.", units.Seconds, third, gauge("geopcap_sla_pid_term_seconds"+slas, "sla", "term")),
		}},
		{"From other regions", []panel{
			graph("Lag", "From the start of a write there until reads here return it.", units.Seconds, half, percentiles("geopcap_lag_seconds")...),
			graph("Link", "The one-way delay of pings. Lag far above it arises inside the store.", units.Seconds, half, percentiles("geopcap_link_seconds")...),
			graph("Lost", "Writes that no probe saw, and pings that never came.", units.PercentUnit, half,
				gauge("geopcap_lag_unseen_ratio"+here, "from").called("writes"), gauge("geopcap_link_loss_ratio"+here, "from").called("pings")),
			graph("Clocks", "Their clock less ours, and the most that unequal ways could put that out by.", units.Seconds, half,
				gauge("geopcap_clock_offset_seconds"+here, "from").called("offset"), gauge("geopcap_clock_uncertainty_seconds"+here, "from").called("uncertainty")),
		}},
		{"In this region", []panel{
			graph("Read latency", "Of probe reads, by percentile. They are never held.", units.Seconds, third, gauge("geopcap_read_latency_seconds"+here, "percentile")),
			graph("Probes", "The load on the store, and its failures.", units.OpsPerSecond, third, perSecond("geopcap_probe_operations_total"+here, "operation", "result")),
			graph("Application requests", "In the built-in proxy, the sidecars and the applications that follow the agent.", units.RequestsPerSecond, third,
				perSecond("geopcap_agent_covered_reads_total"+here).called("covered reads"), perSecond("geopcap_agent_held_reads_total"+here).called("held reads"),
				perSecond("geopcap_agent_covered_writes_total"+here).called("covered writes"), perSecond("geopcap_agent_held_writes_total"+here).called("held writes")),
		}},
	}
}
