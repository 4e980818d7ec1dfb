# An example: copy what you need into your own. The rules expect the job to be named watchtower.
global:
  scrape_interval: 15s
  evaluation_interval: 15s
  # Where alerts link to, if your browser cannot reach the daemon at its scrape address.
  # external_labels:
  #   runbooks: https://watchtower.example/runbooks

rule_files:
  - watchtower.rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: watchtower
    static_configs:
      - targets: ["127.0.0.1:9464"]
