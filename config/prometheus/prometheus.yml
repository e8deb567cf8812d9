# A whole Prometheus configuration. To add harqd to one that exists, copy the rule file and the job.
global:
  evaluation_interval: 15s

rule_files:
  - harqd-alerts.yml

scrape_configs:
  - job_name: harqd
    scrape_interval: 15s
    static_configs:
      # One for each daemon. Another host's must serve its metrics on an address that is not loopback.
      - targets: ["127.0.0.1:9477"]
