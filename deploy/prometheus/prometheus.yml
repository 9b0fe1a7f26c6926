# Scrapes both programs on their default local ports:
#   prometheus --config.file=deploy/prometheus/prometheus.yml --web.listen-address=127.0.0.1:9090
global:
  # With longer intervals, the rate-limit alerts may take more than two minutes.
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

# The rules know these jobs by name.
scrape_configs:
  - job_name: authlog-agent
    static_configs:
      - targets: ["127.0.0.1:8471"]
  - job_name: authlog-collector
    static_configs:
      - targets: ["127.0.0.1:8888"]
