# docs/operations.md says what to do about each. A standby exports zeros, so gauges add up over processes.
groups:
  - name: sluice-money
    rules:
      - alert: SluiceUnknownOrder
        expr: sum by (account) (sluice_unknown_orders) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The outcome of an order of {{ $labels.account }} is unknown."

      - alert: SluiceDrift
        expr: sum by (account) (sluice_drifting_symbols) > 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "A position of {{ $labels.account }} differs from the venue's."

      - alert: SluiceHalted
        expr: max by (account) (sluice_halted) == 1
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.account }} is halted."

      - alert: SluiceFlattenStuck
        expr: max by (account) (sluice_flattening) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "A flatten of {{ $labels.account }} has not finished."

      - alert: SluiceIncident
        expr: sum by (account, kind) (increase(sluice_alerts_total{kind=~"missing_stop|liquidation|overfill|balance_drift|external_trade|lost_lease"}[10m])) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.account }} raised the alert {{ $labels.kind }}."

  - name: sluice-venue
    rules:
      - alert: SluiceKeyRefused
        expr: sum by (account) (increase(sluice_placement_failures_total{class="auth_or_permission"}[5m])) > 0
        labels: { severity: critical }
        annotations:
          summary: "The venue refuses the key of {{ $labels.account }}."

      - alert: SluicePlacementsFailing
        expr: sum by (account, class) (increase(sluice_placement_failures_total[5m])) > 5
        labels: { severity: warning }
        annotations:
          summary: "Orders of {{ $labels.account }} keep failing with {{ $labels.class }}."

      - alert: SluiceVenueFailing
        expr: max by (account) (sluice_breaker_open) == 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "Entries of {{ $labels.account }} are held off because its venue keeps failing."

      - alert: SluiceStreamDead
        expr: max by (account) (sluice_stream_dead) == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The account stream of {{ $labels.account }} is down or silent."

      - alert: SluiceRateBudgetSpent
        expr: max by (account) (sluice_rate_budget{kind="entries"}) <= 0 and max by (account) (sluice_executor_leader) == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The venue's rate limit lets out no entry of {{ $labels.account }}."

  - name: sluice-services
    rules:
      - alert: SluiceNoLeader
        expr: sum by (account) (sluice_executor_leader) == 0 or absent(sluice_executor_leader)
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: 'No executor leads {{ or $labels.account "any account" }}.'

      - alert: SluiceLeaderFlapping
        expr: sum by (account) (changes(sluice_executor_leader[10m])) > 6
        labels: { severity: warning }
        annotations:
          summary: "The leader of {{ $labels.account }} keeps changing."

      - alert: SluiceServiceDown
        expr: up{job="sluice"} == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: SluiceBusDown
        expr: sluice_nats_connected == 0
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot reach NATS."

      - alert: SluiceNoRelay
        expr: sum(sluice_relay_leader) == 0 or absent(sluice_relay_leader)
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: "No relay leads."

      - alert: SluiceOutboxLag
        expr: max(sluice_outbox_lag_seconds) > 5
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "Messages wait in the outbox."

      - alert: SluiceConsumerLag
        expr: sum by (account) (sluice_consumer_lag) > 1000 or max by (consumer) (sluice_consumer_undelivered) > 1000
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The executor is behind on {{ or $labels.account $labels.consumer }}."

      - alert: SluiceSlowSteps
        expr: histogram_quantile(0.99, sum by (account, le) (rate(sluice_stage_seconds_bucket{stage="step"}[5m]))) > 0.5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Commits of {{ $labels.account }} are slow."

      - alert: SluiceDeadLetters
        expr: increase(sluice_dead_letters_total[10m]) > 0 or increase(sluice_relay_dead_letters_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} set aside a message that it could not use."

      - alert: SluiceAlertsUndelivered
        expr: sum by (channel) (increase(sluice_alert_deliveries_total{result="failed"}[15m])) > 2
        labels: { severity: warning }
        annotations:
          summary: "Sluice's own alerts do not reach {{ $labels.channel }}."
