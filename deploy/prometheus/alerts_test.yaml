# promtool test rules deploy/prometheus/alerts_test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a lasting burst pages, and clears as it ends; one bad window does not
    interval: 1m
    input_series:
      - { series: 'geopcap_sla_target_ratio{sla="carts", dc="dc1"}', values: 0.01x40 }
      - { series: 'geopcap_sla_window_ratio{sla="carts", dc="dc1"}', values: 0.005x9 0.5x9 0.005x20 }
      - { series: 'geopcap_sla_target_ratio{sla="carts", dc="dc2"}', values: 0.01x40 }
      - { series: 'geopcap_sla_window_ratio{sla="carts", dc="dc2"}', values: 0.005x9 1 0.005x29 }
    alert_rule_test:
      - { alertname: GeoPCAPBudgetBurningFast, eval_time: 11m }
      - alertname: GeoPCAPBudgetBurningFast
        eval_time: 14m
        exp_alerts:
          - exp_labels: { sla: carts, dc: dc1, severity: critical }
            exp_annotations:
              summary: "carts in dc1: reads miss over ten times as often as the SLA allows"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#error-budget-burning
      - { alertname: GeoPCAPBudgetBurningFast, eval_time: 20m }

  - name: with agents alone, lasting lag warns, and a spike does not
    interval: 1m
    input_series:
      - { series: 'geopcap_lag_seconds{from="dc1", dc="dc2", percentile="99"}', values: 0.08x4 2.5x9 0.08x5 }
      - { series: 'geopcap_lag_seconds{from="dc3", dc="dc2", percentile="99"}', values: 0.08x4 9x1 0.08x13 }
      - { series: 'geopcap_lag_seconds{from="dc2", dc="dc1", percentile="99"}', values: 0.9x20 }
    alert_rule_test:
      - { alertname: GeoPCAPReplicationLag, eval_time: 9m }
      - alertname: GeoPCAPReplicationLag
        eval_time: 11m
        exp_alerts:
          - exp_labels: { from: dc1, dc: dc2, severity: warning }
            exp_annotations:
              summary: "Writes from dc1 are slow to reach dc2"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#replication-lag
      - { alertname: GeoPCAPReplicationLag, eval_time: 16m }

  - name: a cut pages, and so does silence between two ready agents; that of a stopped agent does not
    interval: 1m
    input_series:
      - { series: 'geopcap_agent_ready{dc="dc1"}', values: 1x5 }
      - { series: 'geopcap_agent_ready{dc="dc2"}', values: 1x5 }
      - { series: 'geopcap_path_condition{from="dc2", dc="dc1", condition="silent"}', values: 1x5 }
      - { series: 'geopcap_path_condition{from="cut", dc="dc1", condition="unreachable"}', values: 1x5 }
      - { series: 'geopcap_path_condition{from="stopped", dc="dc1", condition="silent"}', values: 1x5 }
      - { series: 'geopcap_path_condition{from="dc1", dc="dc2", condition="measured"}', values: 1x5 }
    alert_rule_test:
      - { alertname: GeoPCAPReplicationStopped, eval_time: 1m }
      - alertname: GeoPCAPReplicationStopped
        eval_time: 3m
        exp_alerts:
          - exp_labels: { from: cut, dc: dc1, severity: critical }
            exp_annotations:
              summary: "dc1 sees no new writes from cut"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#replication-lag
          - exp_labels: { from: dc2, dc: dc1, severity: critical }
            exp_annotations:
              summary: "dc1 sees no new writes from dc2"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#replication-lag

  - name: the leader of one cluster does not stand for another's
    interval: 1m
    input_series:
      - { series: 'geopcap_raft_leader{geopcap_cluster="shop", instance="f1"}', values: 1x5 }
      - { series: 'geopcap_raft_leader{geopcap_cluster="mail", instance="f2"}', values: 0x5 }
    alert_rule_test:
      - alertname: GeoPCAPNoLeader
        eval_time: 3m
        exp_alerts:
          - exp_labels: { geopcap_cluster: mail, severity: critical }
            exp_annotations:
              summary: No federator leads, so no SLA is being watched
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#no-leader

  - name: a region that is behind warns, and pages once no hint comes; a silent path does neither
    interval: 1m
    input_series:
      - { series: 'geopcap_catch_up_state{from="dc1", dc="dc2", state="behind"}', values: 1x4 stale }
      - { series: 'geopcap_catch_up_state{from="dc1", dc="dc2", state="needs_repair"}', values: _x5 1x9 stale }
      - { series: 'geopcap_catch_up_state{from="dc3", dc="dc2", state="silent"}', values: 1x20 }
    alert_rule_test:
      - { alertname: GeoPCAPRegionBehind, eval_time: 1m }
      - alertname: GeoPCAPRegionBehind
        eval_time: 6m
        exp_alerts:
          - exp_labels: { from: dc1, dc: dc2, severity: warning }
            exp_annotations:
              summary: "dc2 lacks writes from dc1: keep traffic away from it"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#failing-back
      - { alertname: GeoPCAPRepairNeeded, eval_time: 6m }
      - alertname: GeoPCAPRepairNeeded
        eval_time: 12m
        exp_alerts:
          - exp_labels: { from: dc1, dc: dc2, severity: critical }
            exp_annotations:
              summary: "dc2 lacks writes from dc1, and no hint brings them"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#failing-back
      - { alertname: GeoPCAPRegionBehind, eval_time: 17m }

  - name: a steady excess warns; staying just under the target does not
    interval: 1m
    input_series:
      - { series: 'geopcap_sla_target_ratio{sla="carts", dc="dc1"}', values: 0.01x60 }
      - { series: 'geopcap_sla_window_ratio{sla="carts", dc="dc1"}', values: 0.02x30 0.005x29 }
      - { series: 'geopcap_sla_target_ratio{sla="carts", dc="dc2"}', values: 0.01x60 }
      - { series: 'geopcap_sla_window_ratio{sla="carts", dc="dc2"}', values: 0.009x60 }
    alert_rule_test:
      - { alertname: GeoPCAPBudgetBurning, eval_time: 14m }
      - { alertname: GeoPCAPBudgetBurningFast, eval_time: 20m }
      - alertname: GeoPCAPBudgetBurning
        eval_time: 20m
        exp_alerts:
          - exp_labels: { sla: carts, dc: dc1, severity: warning }
            exp_annotations:
              summary: "carts in dc1: reads miss more often than the SLA allows"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#error-budget-burning
      - { alertname: GeoPCAPBudgetBurning, eval_time: 40m }

  - name: infeasible is one alert across an election, and leaves with its SLA
    interval: 1m
    input_series:
      - { series: 'geopcap_sla_state{sla="carts", dc="dc1", state="infeasible", instance="f1"}', values: 1 1 1 stale }
      - { series: 'geopcap_sla_state{sla="carts", dc="dc1", state="infeasible", instance="f2"}', values: _ _ _ _ 1x5 stale }
      - { series: 'geopcap_sla_state{sla="carts", dc="dc2", state="met", instance="f2"}', values: 1x20 }
    alert_rule_test:
      - { alertname: GeoPCAPInfeasible, eval_time: 4m }
      - alertname: GeoPCAPInfeasible
        eval_time: 6m
        exp_alerts:
          - exp_labels: { sla: carts, dc: dc1, severity: critical }
            exp_annotations:
              summary: "carts in dc1: no hold can meet the SLA"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#infeasible
      - { alertname: GeoPCAPInfeasible, eval_time: 12m }
      - { alertname: GeoPCAPUnknown, eval_time: 6m }

  - name: unknown is one alert while two leaders overlap; a short spell is none
    interval: 1m
    input_series:
      - { series: 'geopcap_sla_state{sla="carts", dc="dc1", state="unknown", instance="f1"}', values: 1x6 stale }
      - { series: 'geopcap_sla_state{sla="carts", dc="dc1", state="unknown", instance="f2"}', values: _x6 1x5 }
      - { series: 'geopcap_sla_state{sla="carts", dc="dc2", state="unknown", instance="f1"}', values: 1 1 stale }
    alert_rule_test:
      - alertname: GeoPCAPUnknown
        eval_time: 6m
        exp_alerts:
          - exp_labels: { sla: carts, dc: dc1, severity: warning }
            exp_annotations:
              summary: "carts in dc1: the SLA cannot be measured"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#unknown

  - name: a bypass needs a hold and a live agent; a dead agent is one alert
    interval: 1m
    input_series:
      - { series: 'geopcap_sla_enforced{sla="carts", dc="dc1"}', values: 0x20 }
      - { series: 'geopcap_sla_hold_seconds{sla="carts", dc="dc1"}', values: 0.03x20 }
      - { series: 'geopcap_datacenter_reporting{dc="dc1"}', values: 1x20 }
      - { series: 'geopcap_sla_enforced{sla="carts", dc="enforced"}', values: 1x20 }
      - { series: 'geopcap_sla_hold_seconds{sla="carts", dc="enforced"}', values: 0.03x20 }
      - { series: 'geopcap_datacenter_reporting{dc="enforced"}', values: 1x20 }
      - { series: 'geopcap_sla_enforced{sla="carts", dc="no-hold"}', values: 0x20 }
      - { series: 'geopcap_sla_hold_seconds{sla="carts", dc="no-hold"}', values: 0x20 }
      - { series: 'geopcap_datacenter_reporting{dc="no-hold"}', values: 1x20 }
      - { series: 'geopcap_sla_enforced{sla="carts", dc="dc4"}', values: 0x20 }
      - { series: 'geopcap_sla_hold_seconds{sla="carts", dc="dc4"}', values: 0.03x20 }
      - { series: 'geopcap_datacenter_reporting{dc="dc4"}', values: 0x20 }
      - { series: 'up{job="geopcap-agent", instance="a4:7410"}', values: 0x20 }
    alert_rule_test:
      - { alertname: GeoPCAPProxyBypassed, eval_time: 14m }
      - alertname: GeoPCAPProxyBypassed
        eval_time: 16m
        exp_alerts:
          - exp_labels: { sla: carts, dc: dc1, severity: warning }
            exp_annotations:
              summary: "carts in dc1: requests need a hold, but no proxy applies it"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#traffic-bypassing-the-proxy
      - { alertname: GeoPCAPAgentGone, eval_time: 1m }
      - alertname: GeoPCAPAgentGone
        eval_time: 3m
        exp_alerts:
          - exp_labels: { dc: dc4, severity: critical }
            exp_annotations:
              summary: "The agent dc4 is gone"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#agent-gone

  - name: a write hold can be bypassed too; late reads alert only where a hold is the cause
    interval: 1m
    input_series:
      - { series: 'geopcap_sla_enforced{sla="shop", dc="dc1"}', values: 0x20 }
      - { series: 'geopcap_sla_hold_seconds{sla="shop", dc="dc1"}', values: 0x20 }
      - { series: 'geopcap_sla_write_hold_seconds{sla="shop", dc="dc1"}', values: 0.04x20 }
      - { series: 'geopcap_sla_cost_ratio{sla="shop", dc="dc1", miss="late"}', values: 1x20 }
      - { series: 'geopcap_sla_hold_seconds{sla="carts", dc="dc1"}', values: 0.03x20 }
      - { series: 'geopcap_sla_cost_ratio{sla="carts", dc="dc1", miss="late"}', values: 1x20 }
      - { series: 'geopcap_sla_hold_seconds{sla="feed", dc="dc1"}', values: 0.03x20 }
      - { series: 'geopcap_sla_cost_ratio{sla="feed", dc="dc1", miss="stale"}', values: 1x20 }
    alert_rule_test:
      - alertname: GeoPCAPProxyBypassed
        eval_time: 16m
        exp_alerts:
          - exp_labels: { sla: shop, dc: dc1, severity: warning }
            exp_annotations:
              summary: "shop in dc1: requests need a hold, but no proxy applies it"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#traffic-bypassing-the-proxy
      - { alertname: GeoPCAPMostReadsLate, eval_time: 14m }
      - alertname: GeoPCAPMostReadsLate
        eval_time: 16m
        exp_alerts:
          - exp_labels: { sla: carts, dc: dc1, severity: warning }
            exp_annotations:
              summary: "carts in dc1: the hold makes most reads miss the deadline"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#most-reads-late

  - name: an election is no alert; a lost majority is, and so are federators that vanish
    interval: 1m
    input_series:
      - { series: 'geopcap_raft_leader{instance="f1"}', values: 1 1 0x18 stale }
      - { series: 'geopcap_raft_leader{instance="f2"}', values: 0 0 0 1x6 0x10 stale }
    alert_rule_test:
      - { alertname: GeoPCAPNoLeader, eval_time: 5m }
      - alertname: GeoPCAPNoLeader
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "No federator leads, so no SLA is being watched"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#no-leader
      - alertname: GeoPCAPNoLeader
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "No federator leads, so no SLA is being watched"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#no-leader

  - name: federators that never answered
    interval: 1m
    input_series:
      - { series: 'up{job="geopcap-federator", instance="f1"}', values: 0x5 }
    alert_rule_test:
      - alertname: GeoPCAPNoLeader
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "No federator leads, so no SLA is being watched"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#no-leader

  - name: agents alone need no leader, and are missed by their scrapes
    interval: 1m
    input_series:
      - { series: 'up{job="geopcap-agent", instance="a1:7410"}', values: 0x10 }
      - { series: 'up{job="geopcap-agent", instance="a2:7410"}', values: 1x10 }
      - { series: 'geopcap_agent_ready{dc="dc2"}', values: 0x10 }
      - { series: 'geopcap_agent_ready{dc="dc3"}', values: 0 1x9 }
    alert_rule_test:
      - { alertname: GeoPCAPNoLeader, eval_time: 6m }
      - alertname: GeoPCAPAgentGone
        eval_time: 6m
        exp_alerts:
          - exp_labels: { instance: "a1:7410", severity: critical }
            exp_annotations:
              summary: "The agent a1:7410 is gone"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#agent-gone
      - alertname: GeoPCAPAgentCannotMeasure
        eval_time: 6m
        exp_alerts:
          - exp_labels: { dc: dc2, severity: warning }
            exp_annotations:
              summary: "The agent dc2 runs, but cannot measure"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#agent-cannot-measure

  - name: a federator is unfit while another leads, and then none leads
    interval: 1m
    input_series:
      - { series: 'geopcap_raft_leader{instance="f1"}', values: 1x5 0x10 }
      - { series: 'geopcap_federator_ready{instance="f1"}', values: 1x5 0x10 }
      - { series: 'geopcap_federator_ready{instance="f2"}', values: 0x15 }
    alert_rule_test:
      - { alertname: GeoPCAPFederatorUnfit, eval_time: 1m }
      - alertname: GeoPCAPFederatorUnfit
        eval_time: 3m
        exp_alerts:
          - exp_labels: { instance: f2, severity: warning }
            exp_annotations:
              summary: "The federator f2 runs, but does not do its part"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#federator-unfit
      - { alertname: GeoPCAPFederatorUnfit, eval_time: 12m }

  - name: troubles that can wait
    interval: 1m
    input_series:
      - { series: 'geopcap_paused', values: 1x70 }
      - { series: 'geopcap_raft_voters{instance="f1"}', values: 3x70 }
      - { series: 'geopcap_raft_voters_alive{instance="f1"}', values: 3x9 2x60 }
      - { series: 'geopcap_proxy_agent_connected{instance="web1"}', values: 0x70 }
      - { series: 'geopcap_proxy_agent_connected{instance="web2"}', values: 1x70 }
      - { series: 'geopcap_tls_certificate_expiry_timestamp_seconds{instance="f1"}', values: 1211400x70 }
    alert_rule_test:
      - { alertname: GeoPCAPPaused, eval_time: 59m }
      - alertname: GeoPCAPPaused
        eval_time: 61m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "No request has been held for an hour"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#paused
      - { alertname: GeoPCAPFederatorGone, eval_time: 20m }
      - alertname: GeoPCAPFederatorGone
        eval_time: 26m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "A federator is not answering"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#federator-gone
      - alertname: GeoPCAPSidecarCutOff
        eval_time: 6m
        exp_alerts:
          - exp_labels: { instance: web1, severity: warning }
            exp_annotations:
              summary: "The sidecar web1 does not reach its agent"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#sidecar-cut-off
      - { alertname: GeoPCAPCertificateExpiring, eval_time: 29m }
      - alertname: GeoPCAPCertificateExpiring
        eval_time: 31m
        exp_alerts:
          - exp_labels: { instance: f1, severity: warning }
            exp_annotations:
              summary: "The certificate of f1 expires within 14 days"
              runbook_url: https://github.com/geopcap/geopcap/blob/main/docs/runbook.md#certificate-expiring
