# Team mode on one machine. docs/operations.md explains it.
x-owlsite: &owlsite
  build: .
  init: true
  environment:
    DATABASE_URL: postgresql://owlsite:${POSTGRES_PASSWORD}@database/owlsite
    REDIS_URL: redis://broker/0
    OWLSITE_HTTPS: "1"
    OWLSITE_URL: https://${OWLSITE_DOMAIN:-localhost}
    OWLSITE_ALLOWED_HOSTS: ${OWLSITE_ALLOWED_HOSTS:-}
    OWLSITE_EMAIL_URL: ${OWLSITE_EMAIL_URL:-}
    OWLSITE_EMAIL_FROM: ${OWLSITE_EMAIL_FROM:-}
    OWLSITE_RUN_MINUTES: ${OWLSITE_RUN_MINUTES:-}
    OWLSITE_RUN_MEMORY_MB: ${OWLSITE_RUN_MEMORY_MB:-}
    OWLSITE_QUEUED_RUNS: ${OWLSITE_QUEUED_RUNS:-}
  volumes: [home:/data]
  cap_drop: [ALL]
  security_opt: [no-new-privileges:true]
  depends_on:
    database: { condition: service_healthy }
    broker: { condition: service_healthy }
  restart: unless-stopped

services:
  database:
    image: postgres:17
    environment:
      POSTGRES_USER: owlsite
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to a long string of letters and digits}
    # By default, PostgreSQL logs a failed statement with its values.
    command: [postgres, -c, log_min_error_statement=panic, -c, log_error_verbosity=terse]
    volumes: [database:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=owlsite]
      interval: 5s
      retries: 20
    restart: unless-stopped

  # It holds nothing that the database does not, so it needs no volume.
  broker:
    image: redis:7
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s
      retries: 20
    restart: unless-stopped

  site:
    <<: *owlsite
    command: [serve, --host, 0.0.0.0, --port, "8000", --no-worker]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz?part=database')"]
      interval: 10s
      start_period: 10m

  worker:
    <<: *owlsite
    command: [worker]
    stop_grace_period: 1m
    cpu_shares: 128
    healthcheck:
      test: [CMD, owlsite, status, --worker]
      interval: 60s
      start_period: 10m

  proxy:
    image: caddy:2
    environment:
      OWLSITE_DOMAIN: ${OWLSITE_DOMAIN:-localhost}
      OWLSITE_LOCAL_BIND: 0.0.0.0
      OWLSITE_LOCAL_PORT: "8000"
    volumes: ["./deploy/Caddyfile:/etc/caddy/Caddyfile:ro", "certificates:/data"]
    ports: ["80:80", "443:443", "127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8000/healthz?part=database"]
      interval: 10s
      start_period: 10m
    depends_on:
      site: { condition: service_healthy }
    restart: unless-stopped

volumes:
  database:
  home:
  certificates:
