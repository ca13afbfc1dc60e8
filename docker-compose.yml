# Gatebell as separate services. Put the four secrets in .env first: see docs/operations.md.

x-redis: &redis
  GATEBELL_REDIS_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
  GATEBELL_NAMESPACE: ${GATEBELL_NAMESPACE:-gatebell}
  GATEBELL_HOST: 0.0.0.0
  GATEBELL_METRICS_PORT: "9100"
  GATEBELL_LOG_LEVEL: ${GATEBELL_LOG_LEVEL:-info}

x-database: &database
  GATEBELL_DATABASE_URL: postgresql://gatebell:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/gatebell

x-operator: &operator
  GATEBELL_OPERATOR_KEY: ${GATEBELL_OPERATOR_KEY:?set it in .env}

x-kept: &kept
  restart: unless-stopped
  security_opt: [no-new-privileges:true]
  logging:
    driver: json-file
    options: {max-size: 20m, max-file: "5"}

x-gatebell: &gatebell
  <<: *kept
  build: {context: ., dockerfile: deploy/Dockerfile}
  # Any further GATEBELL_* setting, for every service.
  env_file: deploy/settings.env
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  stop_grace_period: 15s
  depends_on:
    redis: {condition: service_healthy}
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - |
        import http.client, os, sys
        probe = http.client.HTTPConnection("127.0.0.1", os.environ["GATEBELL_METRICS_PORT"])
        probe.request("GET", "/readyz")
        sys.exit(probe.getresponse().status != 200)
    interval: 10s
    timeout: 5s
    retries: 3
    start_period: 30s

x-worker: &worker
  <<: *gatebell
  # Time to finish the solve in hand. One that is cut off is done again by another worker.
  stop_grace_period: 2m
  environment:
    <<: *redis
    GATEBELL_WORKER_MEMORY_MB: ${GATEBELL_WORKER_MEMORY_MB:-4096}

x-scenarios: &scenarios
  - ${SCENARIOS:-./shared/gatebell/examples}:/scenarios:ro

services:
  redis:
    <<: *kept
    image: redis:7-alpine
    command:
      - redis-server
      - --requirepass
      - ${REDIS_PASSWORD:?set it in .env}
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory
      - ${REDIS_MAXMEMORY:-2gb}
      - --maxmemory-policy
      - noeviction
      - --save
      - ""
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    volumes: [redis:/data]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      timeout: 3s
      retries: 24

  postgres:
    <<: *kept
    image: postgres:15-alpine
    environment:
      POSTGRES_USER: gatebell
      POSTGRES_DB: gatebell
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: [postgres:/var/lib/postgresql/data]
    stop_grace_period: 1m
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, gatebell]
      interval: 5s
      timeout: 3s
      retries: 24

  # The one way in. It spreads requests over however many intakes there are.
  gateway:
    <<: *kept
    image: caddy:2-alpine
    command: [caddy, run, --config, /etc/caddy/Caddyfile, --adapter, caddyfile]
    environment:
      SITE: ${SITE:-http://:8000}
      INTAKE_HOST: intake
      INTAKE_PORT: "8000"
    ports: ["${BIND:-127.0.0.1}:${GATEBELL_PORT:-8000}:8000"]
    volumes:
      - ./deploy/Caddyfile:/etc/caddy/Caddyfile:ro
    depends_on: [intake]
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "8000"]
      interval: 10s
      timeout: 3s

  intake:
    <<: *gatebell
    command: [gatebell, serve, intake]
    environment:
      <<: [*redis, *database, *operator]
      GATEBELL_PORT: "8000"
      # Only the gateway can be reached from outside, so its word on a caller's address holds.
      FORWARDED_ALLOW_IPS: "*"
    depends_on: &stores
      redis: {condition: service_healthy}
      postgres: {condition: service_healthy}

  scheduler:
    <<: *gatebell
    command: [gatebell, serve, scheduler]
    environment:
      <<: *redis
      GATEBELL_INPUT: ${GATEBELL_INPUT:-europe}
      GATEBELL_SPEED: ${GATEBELL_SPEED:-1}
    volumes: *scenarios

  day-ahead:
    <<: *worker
    command: [gatebell, serve, day-ahead]

  intraday:
    <<: *worker
    command: [gatebell, serve, intraday]

  reserve:
    <<: *worker
    command: [gatebell, serve, reserve]

  matcher:
    <<: *gatebell
    command: [gatebell, serve, matcher]
    environment: *redis

  settlement:
    <<: *worker
    command: [gatebell, serve, settlement]
    environment:
      <<: [*redis, *database]
    depends_on: *stores

  # The scenario's built-in traders, with `--profile bots`. They use the HTTP API alone.
  bots:
    <<: *gatebell
    profiles: [bots]
    command: [gatebell, serve, bots]
    restart: on-failure
    environment:
      <<: *operator
      GATEBELL_URL: http://intake:8000
      GATEBELL_INPUT: ${GATEBELL_INPUT:-europe}
    volumes: *scenarios
    depends_on:
      intake: {condition: service_healthy}
    healthcheck: {disable: true}

  prometheus:
    <<: *kept
    image: prom/prometheus:v2.53.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=30d
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      timeout: 3s

  grafana:
    <<: *kept
    image: grafana/grafana:11.6.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/gatebell.json
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./deploy/grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/dashboards:/etc/grafana/provisioning/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on: [prometheus]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 3s
      start_period: 30s

volumes:
  redis:
  postgres:
  prometheus:
  grafana:
