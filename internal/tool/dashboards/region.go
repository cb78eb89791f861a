package dashboards

import "github.com/grafana/grafana-foundation-sdk/go/units"

// regionRows takes a PromQL matcher for the region.
func regionRows(region string) []row {
	here := chosenCluster.and(region)
	slas := here.and(chosenSLAs)
	percentiles := func(name string) []line {
		return []line{
			gauge(here.and(`percentile="50"`).of(name), "from").called("median"),
			gauge(here.and(`percentile="99"`).of(name), "from").called("p99"),
		}
	}
	return []row{
		{"SLAs for the reads of this region", []panel{
			firingAlerts(here),
			slaStates(slas, "sla"),
			graph("Read hold", "What the agent has covered reads wait, with or without a federator.", units.Seconds, third,
				gauge(slas.of("geopcap_agent_hold_seconds"), "sla")),
			graph("Write hold", "What the agent has the replies to covered writes wait.", units.Seconds, third,
				gauge(slas.of("geopcap_agent_write_hold_seconds"), "sla")),
			graph("Misses against the target", "At the current hold: as probes find it, and as the model expects it.", units.PercentUnit, third,
				gauge(slas.of("geopcap_sla_observed_ratio"), "sla", "miss").called("observed"),
				gauge(slas.of("geopcap_sla_composed_ratio"), "sla", "miss").called("composed"),
				gauge(slas.of("geopcap_sla_target_ratio"), "sla").called("target")),
			graph("Cost", "The share that the SLA does not bound.", units.PercentUnit, third, gauge(slas.of("geopcap_sla_cost_ratio"), "sla", "miss")),
			graph("Above the envelope", "How far stale and late add up to more than any system would have to allow.", units.PercentUnit, third,
				gauge(slas.of("geopcap_sla_above_envelope_ratio"), "sla")),
			graph("PID terms", "The model's hold, and the trim on top of it.", units.Seconds, third, gauge(slas.of("geopcap_sla_pid_term_seconds"), "sla", "term")),
		}},
		{"From other regions", []panel{
			graph("Lag", "From the start of a write there until reads here return it.", units.Seconds, half, percentiles("geopcap_lag_seconds")...),
			graph("Link", "The one-way delay of pings. Lag far above it arises inside the store.", units.Seconds, half, percentiles("geopcap_link_seconds")...),
			graph("Lost", "Writes that no probe saw, and pings that never came.", units.PercentUnit, half,
				gauge(here.of("geopcap_lag_unseen_ratio"), "from").called("writes"), gauge(here.of("geopcap_link_loss_ratio"), "from").called("pings")),
			graph("Clocks", "Their clock less ours, and the most that unequal ways could put that out by.", units.Seconds, half,
				gauge(here.of("geopcap_clock_offset_seconds"), "from").called("offset"), gauge(here.of("geopcap_clock_uncertainty_seconds"), "from").called("uncertainty")),
		}},
		catchingUp(here, "from"),
		{"In this region", []panel{
			graph("Read latency", "Of probe reads, by percentile. They are never held.", units.Seconds, third, gauge(here.of("geopcap_read_latency_seconds"), "percentile")),
			graph("Probes", "The load on the store, and its failures.", units.OpsPerSecond, third, perSecond(here.of("geopcap_probe_operations_total"), "operation", "result")),
			graph("Application requests", "In the built-in proxy, the sidecars and the applications that follow the agent.", units.RequestsPerSecond, third,
				perSecond(here.of("geopcap_agent_covered_reads_total")).called("covered reads"), perSecond(here.of("geopcap_agent_held_reads_total")).called("held reads"),
				perSecond(here.of("geopcap_agent_covered_writes_total")).called("covered writes"), perSecond(here.of("geopcap_agent_held_writes_total")).called("held writes")),
		}},
	}
}
