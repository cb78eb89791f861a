package dashboards

import "github.com/grafana/grafana-foundation-sdk/go/units"

func globalRows() []row {
	const slas = "{" + chosenSLAs + "}"
	// The larger of the two. An older daemon exports no write hold.
	const eitherHold = "geopcap_sla_write_hold_seconds" + slas + " > geopcap_sla_hold_seconds" + slas + " or geopcap_sla_hold_seconds" + slas
	return []row{
		{"Is every SLA kept, and what does it cost?", []panel{
			troubles("Not met", "Pairs of an SLA and a region in any state but met.",
				`count(max by (sla, dc) (geopcap_sla_state{`+chosenSLAs+`, state!="met"})) or 0 * max(geopcap_sla_state`+slas+`)`),
			troubles("Not enforced", "Pairs of an SLA and a region that need a hold, which no proxy applies.",
				`sum((max by (sla, dc) (`+eitherHold+`) > bool 0) * (1 - max by (sla, dc) (geopcap_sla_enforced)))`),
			figure("Longest hold", "What a covered read or write waits, where it waits longest.", units.Seconds, `max(`+eitherHold+`)`),
			troubles("Agents gone", "Datacenters that the leader does not hear from.", `sum(1 - max by (dc) (geopcap_datacenter_reporting))`),
			verdict("Leader", "Without one, the agents keep the SLAs by themselves.", `max(geopcap_raft_leader)`, meaning{"none", "red"}, meaning{"elected", "green"}),
			verdict("Holds", "'geopcap pause' switches every hold off.", `max(geopcap_paused)`, meaning{"on", "green"}, meaning{"paused", "red"}),
			states(chosenSLAs, "sla", "dc"),
			graph("Hold", "What a covered read waits, and the reply to a covered write.", units.Seconds, half,
				gauge("geopcap_sla_hold_seconds"+slas, "sla", "dc").called("reads"), gauge("geopcap_sla_write_hold_seconds"+slas, "sla", "dc").called("writes")),
			graph("Misses against the target", "Stale or late reads over each SLA's last window.", units.PercentUnit, half,
				gauge("geopcap_sla_window_ratio"+slas, "sla", "dc", "miss"), gauge("geopcap_sla_target_ratio"+slas, "sla").called("target")),
		}},
		{"Between regions", []panel{
			regionList(),
			matrix("Median lag", "From the start of a write in the row's region until reads in the column's return it.", `geopcap_lag_seconds{percentile="50"}`),
			matrix("Median link", "The one-way delay from the row's region to the column's.", `geopcap_link_seconds{percentile="50"}`),
			graph("Lag, 99th percentile", "By the region that writes, then the one that reads.", units.Seconds, half,
				gauge(`geopcap_lag_seconds{percentile="99"}`, "from", "dc")),
			graph("Lost pings", "By the region that sends, then the one that receives.", units.PercentUnit, half, gauge("geopcap_link_loss_ratio", "from", "dc")),
		}},
		{"Proxies", []panel{
			graph("Requests", "In every proxy that Prometheus scrapes.", units.RequestsPerSecond, third,
				perSecond("geopcap_proxy_requests_total").called("answered"), perSecond("geopcap_proxy_hold_seconds_count").called("held reads"),
				perSecond("geopcap_proxy_write_hold_seconds_count").called("held writes")),
			graph("Open now", "Client connections, and requests that are being held.", units.Short, third,
				line{"sum(geopcap_proxy_connections)", "connections"}, line{"sum(geopcap_proxy_waiting_reads)", "waiting reads"},
				line{"sum(geopcap_proxy_waiting_writes)", "waiting writes"}),
			graph("Proxy errors", "Refusals, requests passed on without being understood, failures to reach a node, and writes that waited for room.", units.OpsPerSecond, third,
				perSecond("geopcap_proxy_refused_total").called("refused"), perSecond("geopcap_proxy_unclassified_total").called("not understood"),
				perSecond("geopcap_proxy_upstream_failures_total").called("failed to connect"), perSecond("geopcap_proxy_stalled_writes_total").called("stalled writes")),
		}},
		{"Control plane", []panel{
			graph("Members", "Federators that vote, and members that gossip believes alive.", units.Short, third,
				gauge("geopcap_raft_voters").called("voters"), gauge("geopcap_gossip_members", "role").called("alive")),
			graph("Raft term", "It rises with each election.", units.Short, third, gauge("geopcap_raft_term", "instance")),
			graph("Gossip health", "0 is healthy. It rises while a member's probes go unanswered.", units.Short, third, gauge("geopcap_gossip_health_score", "instance")),
		}},
	}
}
