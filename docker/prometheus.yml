scrape_configs:
  - job_name: tidewatch
    scrape_interval: 15s
    basic_auth:
      username: prometheus
      password_file: /run/secrets/metrics_password
    static_configs:
      - targets: ["tidewatch:8080"]
