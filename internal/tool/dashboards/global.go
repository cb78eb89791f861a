package dashboards

import "github.com/grafana/grafana-foundation-sdk/go/units"

func globalRows() []row {
	all, slas := chosenCluster, chosenCluster.and(chosenSLAs)
	readHold, writeHold := slas.of("geopcap_sla_hold_seconds"), slas.of("geopcap_sla_write_hold_seconds")
	// The larger of the two. An older daemon exports no write hold.
	eitherHold := writeHold + " > " + readHold + " or " + readHold
	return []row{
		{"Is every SLA kept, and what does it cost?", []panel{
			troubles("Not met", "Pairs of an SLA and a region in any state but met.",
				`count(max by (sla, dc) (`+slas.and(`state!="met"`).of("geopcap_sla_state")+`)) or 0 * max(`+slas.of("geopcap_sla_state")+`)`),
			troubles("Not enforced", "Pairs of an SLA and a region that need a hold, which no proxy applies.",
				`sum((max by (sla, dc) (`+eitherHold+`) > bool 0) * (1 - max by (sla, dc) (`+slas.of("geopcap_sla_enforced")+`)))`),
			figure("Longest hold", "What a covered read or write waits, where it waits longest.", units.Seconds, `max(`+eitherHold+`)`),
			troubles("Agents gone", "Datacenters that the leader does not hear from.", `sum(1 - max by (dc) (`+all.of("geopcap_datacenter_reporting")+`))`),
			verdict("Leader", "Without one, the agents keep the SLAs by themselves.", `max(`+all.of("geopcap_raft_leader")+`)`, meaning{"none", "red"}, meaning{"elected", "green"}),
			verdict("Holds", "'geopcap pause' switches every hold off.", `max(`+all.of("geopcap_paused")+`)`, meaning{"on", "green"}, meaning{"paused", "red"}),
			firingAlerts(all),
			slaStates(slas, "sla", "dc"),
			graph("Read hold", "What a covered read waits.", units.Seconds, third, gauge(readHold, "sla", "dc")),
			graph("Write hold", "What the reply to a covered write waits.", units.Seconds, third, gauge(writeHold, "sla", "dc")),
			graph("Misses against the target", "Stale or late reads over each SLA's last window.", units.PercentUnit, third,
				gauge(slas.of("geopcap_sla_window_ratio"), "sla", "dc", "miss"), gauge(slas.of("geopcap_sla_target_ratio"), "sla").called("target")),
		}},
		{"Between regions", []panel{
			regionList(),
			matrix("Median lag", "From the start of a write in the row's region until reads in the column's return it.", median("geopcap_lag_seconds")),
			matrix("Median link", "The one-way delay from the row's region to the column's.", median("geopcap_link_seconds")),
			graph("Lag, 99th percentile", "By the region that writes, then the one that reads. A line breaks where the writes do not arrive.", units.Seconds, half,
				gauge(all.and(`percentile="99"`).of("geopcap_lag_seconds"), "from", "dc")),
			graph("Lost pings", "By the region that sends, then the one that receives.", units.PercentUnit, half, gauge(all.of("geopcap_link_loss_ratio"), "from", "dc")),
		}},
		catchingUp(all, "from", "dc"),
		{"Proxies", []panel{
			graph("Requests", "In every proxy that Prometheus scrapes.", units.RequestsPerSecond, third,
				perSecond(all.of("geopcap_proxy_requests_total")).called("answered"), perSecond(all.of("geopcap_proxy_hold_seconds_count")).called("held reads"),
				perSecond(all.of("geopcap_proxy_write_hold_seconds_count")).called("held writes")),
			graph("Open now", "Client connections, and requests that are being held.", units.Short, third,
				total(all.of("geopcap_proxy_connections")).called("connections"), total(all.of("geopcap_proxy_waiting_reads")).called("waiting reads"),
				total(all.of("geopcap_proxy_waiting_writes")).called("waiting writes")),
			graph("Proxy errors", "Refusals, requests passed on without being understood, failures to reach a node, and writes that waited for room.", units.OpsPerSecond, third,
				perSecond(all.of("geopcap_proxy_refused_total")).called("refused"), perSecond(all.of("geopcap_proxy_unclassified_total")).called("not understood"),
				perSecond(all.of("geopcap_proxy_upstream_failures_total")).called("failed to connect"), perSecond(all.of("geopcap_proxy_stalled_writes_total")).called("stalled writes")),
		}},
		{"Control plane", []panel{
			graph("Members", "Federators that vote, and members that gossip believes alive.", units.Short, third,
				gauge(all.of("geopcap_raft_voters")).called("voters"), gauge(all.of("geopcap_gossip_members"), "role").called("alive")),
			graph("Raft term", "It rises with each election.", units.Short, third, gauge(all.of("geopcap_raft_term"), "instance")),
			graph("Gossip health", "0 is healthy. It rises while a member's probes go unanswered.", units.Short, third, gauge(all.of("geopcap_gossip_health_score"), "instance")),
		}},
	}
}
