# SPDX-License-Identifier: GPL-2.0
# Prometheus alert rules for mplb. The balancers of one job count as one fleet.
groups:
  - name: mplb
    rules:
      - alert: MplbBalancersDisagree
        expr: |
          count by (job) (count by (job, fingerprint) (mplb_info)) > 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Balancers have different keys or configurations; compare 'mplb fingerprint'.

      - alert: MplbLiveBackendsDisagree
        expr: |
          count by (job, service) (count by (job, service, live_fingerprint) (mplb_service_info)) > 1
          unless count by (job, service) (count by (job, service, fingerprint) (mplb_service_info)) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Balancers differ on which backends of {{ $labels.service }} are up.

      - alert: MplbNoBackend
        expr: mplb_service_backends{state="up"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No backend of {{ $labels.service }} can take a new connection.

      - alert: MplbQuorumLost
        expr: mplb_service_quorum_met == 0 and ignoring (state) mplb_service_backends{state="up"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.service }} is below its quorum, and runs on too few backends or on its backups.

      - alert: MplbNotifyFailing
        expr: rate(mplb_notices_total{result!="done"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Commands of notify have failed or were dropped; see the daemon's log.

      - alert: MplbDnsFailing
        expr: mplb_source_failing == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: >-
            The backends of {{ $labels.service }} no longer follow {{ $labels.source }};
            the daemon's log has the cause.

      - alert: MplbBelowMinUp
        expr: mplb_service_below_min_up == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: So few backends of {{ $labels.service }} pass that its checks are ignored.

      - alert: MplbBackendFailing
        expr: mplb_backend_healthy == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Backend {{ $labels.backend }} of {{ $labels.service }} fails its check.

      - alert: MplbFailingBackendInUse
        expr: mplb_backend_kept_by_min_up == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: >-
            Backend {{ $labels.backend }} of {{ $labels.service }} fails its check, but min-up keeps
            it in use; 'mplb show' gives the reason.

      - alert: MplbChecksInconclusive
        expr: rate(mplb_health_checks_inconclusive_total{cause!="delay"}[2m]) > 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: >-
            A fault of the balancer ({{ $labels.cause }}) spoils health checks, so a dead backend
            may go unnoticed; the daemon's log has the cure.

      - alert: MplbChecksNotRunning
        expr: |
          mplb_service_check_refused == 1
          or rate(mplb_health_checks_total{result="inconclusive"}[5m]) > 0
          or (mplb_daemon_running == 0 and on (job, instance) mplb_service_checked == 1)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Some health checks are not being run; see the daemon's log.

      - alert: MplbScrapeFailing
        expr: up == 0 and on (job, instance) max_over_time(mplb_generation[1d])
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A balancer's daemon does not answer, or its module is not loaded.

      - alert: MplbDrops
        # Anybody can send packets that are dropped for the other reasons.
        expr: |
          rate(mplb_drops_total{reason=~"no_route|not_on_link|lro|no_memory|transmit|nat"}[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Packets are dropped ({{ $labels.reason }}); run 'mplb doctor'.

      - alert: MplbXdpNotAttached
        expr: mplb_xdp_attached == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: >-
            Packets from {{ $labels.device }} are balanced without XDP, which costs more;
            run 'mplb doctor'.

      - alert: MplbPinsRefused
        expr: rate(mplb_service_pins_refused_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The pin table is full, which delays a change of {{ $labels.service }}.

      - alert: MplbServicePinLimitTooLow
        expr: mplb_service_pins_needed > mplb_service_pins_limit
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: >-
            A change of {{ $labels.service }} cannot settle, as it must hold more connections than
            it may pin; 'max-pins {{ $value | printf "%.0f" }}' would do.

      - alert: MplbModulePinLimitTooLow
        # The module's limit, and what the services that are within their own limit still lack.
        expr: |
          sum without (service) (clamp_min(
            (mplb_service_pins_needed > 0 <= mplb_service_pins_limit) - mplb_service_pins, 1))
          + mplb_pins_limit
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: >-
            Changes cannot settle, as they must hold more connections than the module may pin;
            its parameter max_pins={{ $value | printf "%.0f" }} would do.

      - alert: MplbPinsEvicted
        expr: rate(mplb_service_pins_evicted_total[5m]) > 0
        for: 10m
        labels: {severity: info}
        annotations:
          summary: >-
            {{ $labels.service }} is at a pin limit, and evicts the pins that it can best spare.

      - alert: MplbLeftWithdrawn
        expr: mplb_withdrawn == 1
        for: 4h
        labels: {severity: warning}
        annotations:
          summary: A balancer has been withdrawn for hours; 'mplb announce' puts it back.

      - alert: MplbPeerAway
        expr: |
          mplb_peer_state{state="away"} == 1 unless ignoring (state) mplb_peer_forgotten == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            Member {{ $labels.peer }} is away, so connections that move to or from it may break;
            'mplb peers' gives the reason.

      - alert: MplbPeerLagging
        expr: avg_over_time(mplb_peer_lagging[5m]) > 0.5
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Member {{ $labels.peer }} is silent or slow to read, and gets new pins late.

      - alert: MplbPeerHoldsRound
        expr: mplb_peer_holding_round == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: >-
            A change cannot settle because of member {{ $labels.peer }}; 'mplb peers' tells what
            it waits for.

      - alert: MplbNotInStep
        # After a partition it takes a round to get back in step.
        expr: mplb_service_in_step == 0
        for: 35m
        labels: {severity: warning}
        annotations:
          summary: >-
            A balancer lacks its fleet's views or pins of {{ $labels.service }}; run 'mplb doctor'.

      - alert: MplbNotListeningForPeers
        expr: mplb_peers_listening == 0 and mplb_peer_lines > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A balancer has peer lines, but no daemon that listens for them; run 'mplb doctor'.
