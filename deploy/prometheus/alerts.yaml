# Prometheus must scrape every daemon, in the jobs geopcap-federator, geopcap-agent and geopcap-proxy.
# Rules drop the instance label, so that a change of leader starts no second alert.
# If one Prometheus watches several clusters, give each target the label geopcap_cluster. The rules keep them apart by it.
groups:
  - name: geopcap-slas
    rules:
      # At 1, reads miss exactly as often as the SLA allows.
      - record: sla_dc:geopcap_budget_burn:ratio
        expr: max by (geopcap_cluster, sla, dc) (geopcap_sla_window_ratio) / max by (geopcap_cluster, sla, dc) (geopcap_sla_target_ratio)

      # At this rate, six minutes spend the budget of an hour.
      - alert: GeoPCAPBudgetBurningFast
        expr: avg_over_time(sla_dc:geopcap_budget_burn:ratio[5m]) > 10 and sla_dc:geopcap_budget_burn:ratio > 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.sla }} in {{ $labels.dc }}: reads miss over ten times as often as the SLA allows"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#error-budget-burning

      - alert: GeoPCAPBudgetBurning
        expr: avg_over_time(sla_dc:geopcap_budget_burn:ratio[1h]) > 1 and avg_over_time(sla_dc:geopcap_budget_burn:ratio[5m]) > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.sla }} in {{ $labels.dc }}: reads miss more often than the SLA allows"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#error-budget-burning

      # The look back keeps an election from restarting the wait.
      - alert: GeoPCAPInfeasible
        expr: max by (geopcap_cluster, sla, dc) (last_over_time(geopcap_sla_state{state="infeasible"}[90s]))
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.sla }} in {{ $labels.dc }}: no hold can meet the SLA"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#infeasible

      - alert: GeoPCAPUnknown
        expr: max by (geopcap_cluster, sla, dc) (last_over_time(geopcap_sla_state{state="unknown"}[90s]))
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.sla }} in {{ $labels.dc }}: the SLA cannot be measured"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#unknown

      # A silent agent cannot say what its proxies see.
      - alert: GeoPCAPProxyBypassed
        expr: |
          max by (geopcap_cluster, sla, dc) (geopcap_sla_enforced) == 0
            and (max by (geopcap_cluster, sla, dc) (geopcap_sla_hold_seconds) > 0 or max by (geopcap_cluster, sla, dc) (geopcap_sla_write_hold_seconds) > 0)
            unless on (geopcap_cluster, dc) geopcap_datacenter_reporting == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.sla }} in {{ $labels.dc }}: requests need a hold, but no proxy applies it"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#traffic-bypassing-the-proxy

      # The SLA is kept, so nothing else fires.
      - alert: GeoPCAPMostReadsLate
        expr: |
          max by (geopcap_cluster, sla, dc) (avg_over_time(geopcap_sla_cost_ratio{miss="late"}[5m])) > 0.5
            and max by (geopcap_cluster, sla, dc) (last_over_time(geopcap_sla_hold_seconds[90s])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.sla }} in {{ $labels.dc }}: the hold makes most reads miss the deadline"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#most-reads-late

      - alert: GeoPCAPPaused
        expr: max by (geopcap_cluster) (geopcap_paused) == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: No request has been held for an hour
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#paused

  - name: geopcap-regions
    rules:
      # The rules of this group need only agents. Change the 1 to the seconds of lag that your application can bear.
      - alert: GeoPCAPReplicationLag
        expr: max by (geopcap_cluster, from, dc) (geopcap_lag_seconds{percentile="99"}) > 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Writes from {{ $labels.from }} are slow to reach {{ $labels.dc }}"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#replication-lag

      # A path without a lag. Silence is left to the alerts on agents, unless those at both ends are ready.
      - alert: GeoPCAPReplicationStopped
        expr: |
          max by (geopcap_cluster, from, dc) (
            geopcap_path_condition{condition="unreachable"}
            or geopcap_path_condition{condition="silent"}
              and on (geopcap_cluster, dc) (geopcap_agent_ready == 1)
              and on (geopcap_cluster, from) label_join(geopcap_agent_ready == 1, "from", "", "dc")
          )
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.dc }} sees no new writes from {{ $labels.from }}"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#replication-lag

      # A silent path is left to the rule above.
      - alert: GeoPCAPRegionBehind
        expr: max by (geopcap_cluster, from, dc) (geopcap_catch_up_state{state=~"behind|needs_repair"})
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.dc }} lacks writes from {{ $labels.from }}: keep traffic away from it"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#failing-back

      - alert: GeoPCAPRepairNeeded
        expr: max by (geopcap_cluster, from, dc) (geopcap_catch_up_state{state="needs_repair"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.dc }} lacks writes from {{ $labels.from }}, and no hint brings them"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#failing-back

  - name: geopcap-daemons
    rules:
      # Silent where there are only agents. Service discovery may drop federators that are down, so an hour's memory stands in.
      - alert: GeoPCAPNoLeader
        expr: |
          (count by (geopcap_cluster) (up{job="geopcap-federator"}) or count by (geopcap_cluster) (last_over_time(geopcap_raft_leader[1h])))
            unless max by (geopcap_cluster) (geopcap_raft_leader) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No federator leads, so no SLA is being watched
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#no-leader

      - alert: GeoPCAPFederatorGone
        expr: max by (geopcap_cluster) (geopcap_raft_voters - geopcap_raft_voters_alive) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: A federator is not answering
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#federator-gone

      # Without a leader every federator is unready, and one alert is enough.
      - alert: GeoPCAPFederatorUnfit
        expr: max by (geopcap_cluster, instance) (geopcap_federator_ready) == 0 and on (geopcap_cluster) max by (geopcap_cluster) (geopcap_raft_leader) == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The federator {{ $labels.instance }} runs, but does not do its part"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#federator-unfit

      # Without a leader to ask, a failed scrape is the sign.
      - alert: GeoPCAPAgentGone
        expr: |
          max by (geopcap_cluster, dc) (geopcap_datacenter_reporting) == 0
            or (max by (geopcap_cluster, instance) (up{job="geopcap-agent"}) == 0 unless on (geopcap_cluster) geopcap_datacenter_reporting)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The agent {{ $labels.dc }}{{ $labels.instance }} is gone"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#agent-gone

      - alert: GeoPCAPAgentCannotMeasure
        expr: max by (geopcap_cluster, dc) (geopcap_agent_ready) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The agent {{ $labels.dc }} runs, but cannot measure"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#agent-cannot-measure

      - alert: GeoPCAPSidecarCutOff
        expr: max by (geopcap_cluster, instance) (geopcap_proxy_agent_connected) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The sidecar {{ $labels.instance }} does not reach its agent"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#sidecar-cut-off

      - alert: GeoPCAPCertificateExpiring
        expr: min by (geopcap_cluster, instance) (geopcap_tls_certificate_expiry_timestamp_seconds) - time() < 14 * 86400
        labels: { severity: warning }
        annotations:
          summary: "The certificate of {{ $labels.instance }} expires within 14 days"
          runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#certificate-expiring
