# export DB_PASSWORD=$(openssl rand -hex 32) METRICS_PASSWORD=$(openssl rand -hex 32)
# docker compose -f docker/compose.yaml up --build
name: tidewatch

services:
  tidewatch:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      TIDEWATCH_REQUIREPASS: ${DB_PASSWORD:?set DB_PASSWORD to the password of the default user}
      # Prometheus may run INFO, which is what /metrics takes, and nothing else.
      TIDEWATCH_USER: prometheus on >${METRICS_PASSWORD:?set METRICS_PASSWORD to a password without spaces} +info
    ports:
      - 127.0.0.1:7379:7379
      - 127.0.0.1:8080:8080
    volumes:
      - data:/data
    # Process 1 ignores a signal that it has no handler for, as the server has none while it loads.
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ulimits:
      nofile: 100000
    # Time for the log's last sync.
    stop_grace_period: 30s
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v2.53.0
    depends_on:
      tidewatch:
        condition: service_healthy
    ports:
      - 127.0.0.1:9090:9090
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - metrics:/prometheus
    secrets: [metrics_password]
    restart: unless-stopped

secrets:
  metrics_password:
    environment: METRICS_PASSWORD

volumes:
  data:
  metrics:
