# Prometheus for a fleet of two monitors; see docs/monitor.md. Any other service
# discovery can take the place of file_sd_configs.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The monitors, each with the watched streams of its shard.
  - job_name: hlsplay-monitor
    file_sd_configs:
      - files: [monitors.yml]

  # Streams that are probed on demand, each by the monitor that its name hashes to.
  - job_name: hlsplay-probe
    metrics_path: /probe
    scrape_interval: 1m
    scrape_timeout: 30s
    file_sd_configs:
      - files: [targets.yml]
    relabel_configs:
      - source_labels: [__address__]
        target_label: __param_target
      - source_labels: [module]
        target_label: __param_module

      # Labels are stored, so they get the URL without its user, password and query.
      - source_labels: [__address__]
        regex: '([^:]*://)(?:[^/?#]*@)?([^?#]*).*'
        replacement: $1$2
        target_label: instance
      # A target with no name of its own goes by that. Two such may differ only in
      # their query or user, and would be merged. A hash of the URL keeps them apart.
      - source_labels: [__address__]
        action: hashmod
        modulus: 1000000000
        target_label: __tmp_hash
      - source_labels: [stream, __address__, __tmp_hash]
        regex: ';.*[?@].*;(\d+)'
        target_label: target_id
      - source_labels: [stream, instance]
        regex: ';(.*)'
        target_label: stream

      - source_labels: [stream]
        action: hashmod
        modulus: 2
        target_label: __tmp_shard
      # With numbered hosts, one rule does for all shards: leave out the regex,
      # and write "replacement: hlsplay-$1.example.com:9876".
      - source_labels: [__tmp_shard]
        regex: "0"
        replacement: 127.0.0.1:9876
        target_label: __address__
      - source_labels: [__tmp_shard]
        regex: "1"
        replacement: 127.0.0.1:9877
        target_label: __address__
