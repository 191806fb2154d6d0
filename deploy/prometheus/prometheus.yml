global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [rules.yml]

scrape_configs:
  - job_name: sluice
    static_configs:
      - targets:
          - nats:9100
          - relay:9100
          - executor:9100
          - executor-standby:9100
          - manager:9100
          - bot:9100
          - simulator:9100
