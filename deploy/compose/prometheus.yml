# The rules rely on these job names.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  - job_name: authlog-agent
    static_configs:
      - targets: ["agent:8471"]
  - job_name: authlog-collector
    static_configs:
      - targets: ["collector:8888"]
