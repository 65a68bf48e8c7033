# A Prometheus for one server on this machine, with the alerts.
global: {scrape_interval: 15s, evaluation_interval: 15s}
rule_files: [../helm/aropf/files/alerts.yaml]
scrape_configs:
  - job_name: aropf
    static_configs:
      - targets: [127.0.0.1:9464]
