# SPDX-License-Identifier: GPL-2.0
# For "promtool test rules". In each case one series must not fire, and one must.
rule_files: [../../../dist/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'mplb_info{job="split",instance="a",fingerprint="1"}', values: 1x20}
      - {series: 'mplb_info{job="split",instance="b",fingerprint="2"}', values: 1x20}
      - {series: 'mplb_info{job="rollout",instance="a",fingerprint="3"}', values: 1x20}
      - {series: 'mplb_info{job="rollout",instance="b",fingerprint="4"}', values: 1x3 stale}
      - {series: 'mplb_info{job="rollout",instance="b",fingerprint="3"}', values: _x4 1x16}
      - series: 'mplb_service_info{instance="a",service="live",fingerprint="1",live_fingerprint="1"}'
        values: 1x20
      - series: 'mplb_service_info{instance="b",service="live",fingerprint="1",live_fingerprint="2"}'
        values: 1x20
      - series: 'mplb_service_info{instance="a",service="file",fingerprint="3",live_fingerprint="3"}'
        values: 1x20
      - series: 'mplb_service_info{instance="b",service="file",fingerprint="4",live_fingerprint="4"}'
        values: 1x20
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 4m, exp_samples: []}
      - expr: count by (alertname, job, service) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="MplbBalancersDisagree",job="split"}', value: 1}
          - {labels: '{alertname="MplbLiveBackendsDisagree",service="live"}', value: 1}

  - interval: 1m
    input_series:
      - {series: 'mplb_service_backends{instance="bad",state="up"}', values: 0x300}
      - {series: 'mplb_service_backends{instance="good",state="up"}', values: 1x300}
      - {series: 'mplb_service_backends{instance="good",state="down"}', values: 0x300}
      - {series: 'mplb_service_backends{instance="backups",state="up"}', values: 1x300}
      - {series: 'mplb_service_quorum_met{instance="backups"}', values: 0x300}
      - {series: 'mplb_service_quorum_met{instance="bad"}', values: 0x300}
      - {series: 'mplb_service_quorum_met{instance="good"}', values: 1x300}
      - {series: 'mplb_source_failing{instance="bad"}', values: 1x300}
      - {series: 'mplb_source_failing{instance="good"}', values: 0x295 1x5}
      - {series: 'mplb_notices_total{instance="bad",result="failed"}', values: 0+1x300}
      - {series: 'mplb_notices_total{instance="good",result="done"}', values: 0+1x300}
      - {series: 'mplb_service_below_min_up{instance="bad"}', values: 1x300}
      - {series: 'mplb_service_below_min_up{instance="good"}', values: 0x300}
      - {series: 'mplb_backend_healthy{instance="bad"}', values: 0x300}
      - {series: 'mplb_backend_healthy{instance="good"}', values: 1x300}
      - {series: 'mplb_service_check_refused{instance="bad"}', values: 1x300}
      - {series: 'mplb_service_check_refused{instance="good"}', values: 0x300}
      - {series: 'mplb_health_checks_total{instance="bad",result="inconclusive"}', values: 0+1x300}
      - {series: 'mplb_health_checks_total{instance="good",result="failed"}', values: 0+1x300}
      - {series: 'mplb_daemon_running{instance="no-daemon"}', values: 0x300}
      - {series: 'mplb_service_checked{instance="no-daemon"}', values: 1x300}
      - {series: 'mplb_daemon_running{instance="good"}', values: 0x300}
      - {series: 'mplb_service_checked{instance="good"}', values: 0x300}
      - {series: 'mplb_generation{instance="bad"}', values: 1x10}
      - {series: 'up{instance="bad"}', values: 1x10 0x290}
      - {series: 'up{instance="no-balancer"}', values: 0x300}
      - {series: 'mplb_drops_total{instance="bad",reason="no_route"}', values: 0+600x300}
      - {series: 'mplb_drops_total{instance="good",reason="martian"}', values: 0+600x300}
      - {series: 'mplb_service_pins_refused_total{instance="bad"}', values: 0+1x300}
      - {series: 'mplb_service_pins_refused_total{instance="good"}', values: 5x300}
      - {series: 'mplb_service_pins_evicted_total{instance="bad"}', values: 0+1x300}
      - {series: 'mplb_service_pins_evicted_total{instance="good"}', values: 5x300}
      - {series: 'mplb_backend_kept_by_min_up{instance="bad"}', values: 1x300}
      - {series: 'mplb_backend_kept_by_min_up{instance="good"}', values: 0x300}
      - series: 'mplb_health_checks_inconclusive_total{instance="bad",cause="conntrack_full"}'
        values: 0+1x300
      - series: 'mplb_health_checks_inconclusive_total{instance="good",cause="conntrack_full"}'
        values: 5x300
      - {series: 'mplb_xdp_attached{instance="bad"}', values: 0x300}
      - {series: 'mplb_xdp_attached{instance="good"}', values: 1x300}
      - {series: 'mplb_withdrawn{instance="bad"}', values: 1x300}
      - {series: 'mplb_withdrawn{instance="good"}', values: 0x100 1x200}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 5h
        exp_samples:
          - {labels: '{alertname="MplbNoBackend",instance="bad"}', value: 1}
          - {labels: '{alertname="MplbQuorumLost",instance="backups"}', value: 1}
          - {labels: '{alertname="MplbNotifyFailing",instance="bad"}', value: 1}
          - {labels: '{alertname="MplbDnsFailing",instance="bad"}', value: 1}
          - {labels: '{alertname="MplbBelowMinUp",instance="bad"}', value: 1}
          - {labels: '{alertname="MplbBackendFailing",instance="bad"}', value: 1}
          - {labels: '{alertname="MplbChecksNotRunning",instance="bad"}', value: 2}
          - {labels: '{alertname="MplbChecksNotRunning",instance="no-daemon"}', value: 1}
          - {labels: '{alertname="MplbScrapeFailing",instance="bad"}', value: 1}
          - {labels: '{alertname="MplbDrops",instance="bad"}', value: 1}
          - {labels: '{alertname="MplbPinsRefused",instance="bad"}', value: 1}
          - {labels: '{alertname="MplbPinsEvicted",instance="bad"}', value: 1}
          - {labels: '{alertname="MplbFailingBackendInUse",instance="bad"}', value: 1}
          - {labels: '{alertname="MplbChecksInconclusive",instance="bad"}', value: 1}
          - {labels: '{alertname="MplbXdpNotAttached",instance="bad"}', value: 1}
          - {labels: '{alertname="MplbLeftWithdrawn",instance="bad"}', value: 1}

  # Each alert names the limit that is in the way, and a value that would do.
  - interval: 1m
    input_series:
      - {series: 'mplb_pins_limit{instance="a"}', values: 1048576x5}
      - {series: 'mplb_service_pins_needed{instance="a",service="own"}', values: 1200000x5}
      - {series: 'mplb_service_pins_limit{instance="a",service="own"}', values: 524288x5}
      - {series: 'mplb_service_pins{instance="a",service="own"}', values: 524288x5}
      - {series: 'mplb_service_pins_needed{instance="a",service="fine"}', values: 0x5}
      - {series: 'mplb_service_pins_limit{instance="a",service="fine"}', values: 524288x5}
      - {series: 'mplb_service_pins{instance="a",service="fine"}', values: 7x5}
      - {series: 'mplb_pins_limit{instance="b"}', values: 1000x5}
      - {series: 'mplb_service_pins_needed{instance="b",service="one"}', values: 900x5}
      - {series: 'mplb_service_pins_limit{instance="b",service="one"}', values: 900x5}
      - {series: 'mplb_service_pins{instance="b",service="one"}', values: 600x5}
      - {series: 'mplb_service_pins_needed{instance="b",service="two"}', values: 450x5}
      - {series: 'mplb_service_pins_limit{instance="b",service="two"}', values: 900x5}
      - {series: 'mplb_service_pins{instance="b",service="two"}', values: 400x5}
    alert_rule_test:
      - alertname: MplbServicePinLimitTooLow
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, service: own}
            exp_annotations:
              summary: >-
                A change of own cannot settle, as it must hold more connections than it may pin;
                'max-pins 1200000' would do.
      - alertname: MplbModulePinLimitTooLow
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: b}
            exp_annotations:
              summary: >-
                Changes cannot settle, as they must hold more connections than the module may pin;
                its parameter max_pins=1350 would do.

  - interval: 1m
    input_series:
      - {series: 'mplb_peer_state{peer="gone",state="away"}', values: 1x60}
      - {series: 'mplb_peer_forgotten{peer="gone"}', values: 0x60}
      - {series: 'mplb_peer_state{peer="retired",state="away"}', values: 1x60}
      - {series: 'mplb_peer_forgotten{peer="retired"}', values: 1x60}
      - {series: 'mplb_peer_state{peer="rebooted",state="away"}', values: 0x35 1x3 0x20}
      - {series: 'mplb_peer_state{peer="good",state="away"}', values: 0x60}
      - {series: 'mplb_peer_state{peer="good",state="in-step"}', values: 1x60}
      - {series: 'mplb_peer_lagging{peer="slow"}', values: 1x60}
      - {series: 'mplb_peer_lagging{peer="good"}', values: 0x37 1 0x20}
      - {series: 'mplb_peer_holding_round{peer="stale"}', values: 1x60}
      - {series: 'mplb_peer_holding_round{peer="good"}', values: 0x35 1x20}
      - {series: 'mplb_service_in_step{service="behind"}', values: 0x60}
      - {series: 'mplb_service_in_step{service="rejoining"}', values: 1x20 0x30}
      - {series: 'mplb_peers_listening{instance="deaf"}', values: 0x60}
      - {series: 'mplb_peer_lines{instance="deaf"}', values: 2x60}
      - {series: 'mplb_peers_listening{instance="alone"}', values: 0x60}
      - {series: 'mplb_peer_lines{instance="alone"}', values: 0x60}
      - {series: 'mplb_peers_listening{instance="good"}', values: 1x60}
      - {series: 'mplb_peer_lines{instance="good"}', values: 2x60}
    promql_expr_test:
      - expr: count by (alertname, peer, service, instance) (ALERTS{alertstate="firing"})
        eval_time: 39m
        exp_samples:
          - {labels: '{alertname="MplbPeerAway",peer="gone"}', value: 1}
          - {labels: '{alertname="MplbPeerLagging",peer="slow"}', value: 1}
          - {labels: '{alertname="MplbPeerHoldsRound",peer="stale"}', value: 1}
          - {labels: '{alertname="MplbNotInStep",service="behind"}', value: 1}
          - {labels: '{alertname="MplbNotListeningForPeers",instance="deaf"}', value: 1}
    alert_rule_test:
      - alertname: MplbPeerLagging
        eval_time: 39m
        exp_alerts:
          - exp_labels: {peer: slow, severity: warning}
            exp_annotations:
              summary: Member slow is silent or slow to read, and gets new pins late.
