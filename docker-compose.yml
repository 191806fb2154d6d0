# Sluice on one machine: `docker compose up --detach`. See docs/operations.md.
# Passwords are generated on the first start, each into a volume that only its service mounts.
name: sluice

x-sluice: &sluice
  image: sluice:local
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging
    driver: local # which rotates

x-service: &service
  <<: *sluice
  restart: unless-stopped
  healthcheck:
    test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9100/readyz"]
    interval: 5s
    timeout: 3s
    start_period: 60s
  depends_on: &after-servers
    migrate: { condition: service_completed_successfully }
    nats: { condition: service_healthy }

x-environment: &environment
  SLUICE_CONFIG: /etc/sluice.toml
  SLUICE_HEALTH_LISTEN: 0.0.0.0:9100

x-config: &config ./deploy/sluice.toml:/etc/sluice.toml:ro

x-executor: &executor
  <<: *service
  command: [run, executor]
  environment:
    <<: *environment
    SLUICE_DATABASE_URL_FILE: /secrets/executor/database_url
    SLUICE_NATS_URL_FILE: /secrets/executor/nats_url
  volumes:
    - *config
    - executor-secrets:/secrets/executor:ro
    - simulator-secrets:/secrets/simulator:ro
    - ./deploy/keys:/keys:ro # Venue keys. No other service may mount this.
  depends_on:
    <<: *after-servers
    simulator: { condition: service_healthy }

services:
  secrets:
    <<: *sluice
    # It builds the image for all the others, which come after it.
    pull_policy: build
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        VERSION: ${SLUICE_VERSION:-}
    command: [provision, secrets, /secrets, --postgres, "postgres:5432", --nats, "nats:4222"]
    network_mode: none
    volumes:
      - postgres-secrets:/secrets/postgres
      - operator-secrets:/secrets/operator
      - nats-secrets:/secrets/nats
      - relay-secrets:/secrets/relay
      - executor-secrets:/secrets/executor
      - manager-secrets:/secrets/manager
      - simulator-secrets:/secrets/simulator

  postgres:
    image: postgres:17-alpine
    command: [postgres, -c, max_connections=200]
    restart: unless-stopped
    logging: *logging
    shm_size: 256mb
    environment:
      POSTGRES_USER: sluice
      POSTGRES_DB: sluice
      POSTGRES_PASSWORD_FILE: /secrets/postgres/password
    volumes:
      - postgres-secrets:/secrets/postgres:ro
      - postgres-data:/var/lib/postgresql/data
    ports: ["127.0.0.1:${SLUICE_PORT_POSTGRES:-8471}:5432"]
    healthcheck:
      # Over TCP, since the image's first start runs a temporary server on the socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=sluice, --dbname=sluice]
      interval: 2s
      start_period: 120s
    depends_on:
      secrets: { condition: service_completed_successfully }

  migrate:
    <<: *sluice
    command: [provision, database, /secrets]
    environment: *environment
    volumes:
      - *config
      - operator-secrets:/secrets/operator:ro
      - nats-secrets:/secrets/nats:ro
      - relay-secrets:/secrets/relay:ro
      - executor-secrets:/secrets/executor:ro
      - manager-secrets:/secrets/manager:ro
      - bot-secrets:/secrets/bot
    depends_on:
      postgres: { condition: service_healthy }

  nats:
    <<: *service
    command: [run, nats]
    environment:
      <<: *environment
      SLUICE_DATABASE_URL_FILE: /secrets/nats/database_url
      SLUICE_NATS_SERVER_LISTEN: 0.0.0.0:4222
      SLUICE_NATS_SERVER_STORE_DIR: /data
      SLUICE_NATS_SERVER_PASSWORDS_OPERATOR_FILE: /secrets/nats/operator
      SLUICE_NATS_SERVER_PASSWORDS_RELAY_FILE: /secrets/nats/relay
      SLUICE_NATS_SERVER_PASSWORDS_EXECUTOR_FILE: /secrets/nats/executor
      SLUICE_NATS_SERVER_PASSWORDS_MANAGER_FILE: /secrets/nats/manager
    volumes:
      - *config
      - nats-secrets:/secrets/nats:ro
      - nats-data:/data
    ports: ["127.0.0.1:${SLUICE_PORT_NATS:-8472}:4222"]
    depends_on:
      migrate: { condition: service_completed_successfully }

  simulator:
    <<: *service
    command: [run, simulator, --listen, "0.0.0.0:8480", --dir, /data]
    environment:
      <<: *environment
      SLUICE_SIM_KEY_FILE: /secrets/simulator/key
      SLUICE_SIM_SECRET_FILE: /secrets/simulator/secret
    volumes:
      - *config
      - simulator-secrets:/secrets/simulator:ro
      - simulator-data:/data
    ports: ["127.0.0.1:${SLUICE_PORT_SIMULATOR:-8480}:8480"]
    depends_on:
      secrets: { condition: service_completed_successfully }

  relay:
    <<: *service
    command: [run, relay]
    environment:
      <<: *environment
      SLUICE_DATABASE_URL_FILE: /secrets/relay/database_url
      SLUICE_NATS_URL_FILE: /secrets/relay/nats_url
    volumes:
      - *config
      - relay-secrets:/secrets/relay:ro

  # The two are alike, and either may lead.
  executor: *executor
  executor-standby: *executor

  manager:
    <<: *service
    command: [run, manager]
    environment:
      <<: *environment
      SLUICE_DATABASE_URL_FILE: /secrets/manager/database_url
      SLUICE_NATS_URL_FILE: /secrets/manager/nats_url
      SLUICE_MANAGER_LISTEN: 0.0.0.0:8470
      SLUICE_ALERTS_WEBHOOK_URL: ${SLUICE_ALERTS_WEBHOOK_URL:-}
      SLUICE_ALERTS_SLACK_URL: ${SLUICE_ALERTS_SLACK_URL:-}
      SLUICE_ALERTS_TELEGRAM_TOKEN: ${SLUICE_ALERTS_TELEGRAM_TOKEN:-}
      SLUICE_ALERTS_TELEGRAM_CHAT_ID: ${SLUICE_ALERTS_TELEGRAM_CHAT_ID:-}
    volumes:
      - *config
      - manager-secrets:/secrets/manager:ro
    ports: ["127.0.0.1:${SLUICE_PORT_API:-8470}:8470"]

  bot:
    <<: *service
    command: [run, bot]
    environment:
      <<: *environment
      SLUICE_DATABASE_URL_FILE: /secrets/bot/database_url
      SLUICE_NATS_URL_FILE: /secrets/bot/nats_url
    volumes:
      - *config
      - bot-secrets:/secrets/bot:ro
    depends_on:
      <<: *after-servers
      relay: { condition: service_healthy }
      executor: { condition: service_healthy }

  # `docker compose run --rm cli status`. It waits for nothing, so a flatten works with a server down.
  cli:
    <<: *sluice
    profiles: [cli]
    environment:
      SLUICE_DATABASE_URL_FILE: /secrets/operator/database_url
      SLUICE_NATS_URL_FILE: /secrets/operator/nats_url
    volumes:
      - operator-secrets:/secrets/operator:ro

  prometheus:
    image: prom/prometheus:v3.5.0
    profiles: [monitoring]
    restart: unless-stopped
    logging: *logging
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus-data:/prometheus
    ports: ["127.0.0.1:${SLUICE_PORT_PROMETHEUS:-9090}:9090"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 5s
      start_period: 60s

  grafana:
    image: grafana/grafana:12.1.0
    profiles: [monitoring]
    restart: unless-stopped
    logging: *logging
    environment:
      # Anyone on this machine may look. There is no account, and so no default password.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/sluice.json
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana-data:/var/lib/grafana
    ports: ["127.0.0.1:${SLUICE_PORT_GRAFANA:-3000}:3000"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 5s
      start_period: 60s
    depends_on:
      prometheus: { condition: service_healthy }

volumes:
  postgres-data:
  nats-data:
  simulator-data:
  prometheus-data:
  grafana-data:
  postgres-secrets:
  operator-secrets:
  nats-secrets:
  relay-secrets:
  executor-secrets:
  manager-secrets:
  bot-secrets:
  simulator-secrets:
