global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: gatebell
    # A service's name resolves to every one of its copies, so `--scale` needs no change here.
    dns_sd_configs:
      - names: [intake, scheduler, day-ahead, intraday, reserve, matcher, settlement]
        type: A
        port: 9100
        refresh_interval: 10s
    relabel_configs:
      - source_labels: [__meta_dns_name]
        target_label: service
