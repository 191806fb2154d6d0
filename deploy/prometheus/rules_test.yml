# promtool test rules rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 5s

tests:
  - name: a handover is no alert, and an account that nobody takes over is one
    interval: 5s
    input_series:
      - { series: 'sluice_executor_leader{account="handed", instance="a"}', values: 1x5 stale }
      - { series: 'sluice_executor_leader{account="handed", instance="b"}', values: 0x6 1x20 }
      - { series: 'sluice_executor_leader{account="left", instance="a"}', values: 1x5 stale }
      - { series: 'sluice_executor_leader{account="left", instance="b"}', values: 0x26 }
    alert_rule_test:
      - { alertname: SluiceNoLeader, eval_time: 30s }
      - alertname: SluiceNoLeader
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: critical, account: left }
            exp_annotations: { summary: No executor leads left. }

  - name: with every executor gone there is no series left to be zero
    interval: 5s
    input_series:
      - { series: 'sluice_executor_leader{account="default", instance="a"}', values: 1x5 stale }
    alert_rule_test:
      - alertname: SluiceNoLeader
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: No executor leads any account. }

  - name: an unknown order alerts only if it stays unknown
    interval: 5s
    input_series:
      - { series: 'sluice_unknown_orders{account="brief"}', values: 0x14 1x4 0x10 }
      - { series: 'sluice_unknown_orders{account="stuck"}', values: 1x30 }
    alert_rule_test:
      - alertname: SluiceUnknownOrder
        eval_time: 90s
        exp_alerts:
          - exp_labels: { severity: critical, account: stuck }
            exp_annotations: { summary: The outcome of an order of stuck is unknown. }

  - name: a standby's zeros hide no halt or drift, and are no spent budget
    interval: 5s
    input_series:
      - { series: 'sluice_halted{account="default", instance="a"}', values: 1x40 }
      - { series: 'sluice_halted{account="default", instance="b"}', values: 0x40 }
      - { series: 'sluice_drifting_symbols{account="default", instance="a"}', values: 1x40 }
      - { series: 'sluice_drifting_symbols{account="default", instance="b"}', values: 0x40 }
      - { series: 'sluice_executor_leader{account="default", instance="a"}', values: 1x40 }
      - { series: 'sluice_rate_budget{account="default", kind="entries", instance="a"}', values: 50x40 }
      - { series: 'sluice_rate_budget{account="default", kind="entries", instance="b"}', values: 0x40 }
    alert_rule_test:
      - { alertname: SluiceRateBudgetSpent, eval_time: 3m }
      - alertname: SluiceHalted
        eval_time: 5s
        exp_alerts:
          - exp_labels: { severity: warning, account: default }
            exp_annotations: { summary: default is halted. }
      - alertname: SluiceDrift
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: critical, account: default }
            exp_annotations: { summary: A position of default differs from the venue's. }

  - name: one liquidation is enough
    interval: 5s
    input_series:
      - { series: 'sluice_alerts_total{account="default", kind="liquidation"}', values: 0x5 1x200 }
    alert_rule_test:
      - alertname: SluiceIncident
        eval_time: 35s
        exp_alerts:
          - exp_labels: { severity: critical, account: default, kind: liquidation }
            exp_annotations: { summary: default raised the alert liquidation. }
      - { alertname: SluiceIncident, eval_time: 12m }
