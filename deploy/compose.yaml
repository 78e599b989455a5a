# An API, two workers and PostgreSQL on one machine. See docs/operations.md.
name: tailcast

x-tailcast: &tailcast
  build:
    context: ..
    target: cpu
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  depends_on:
    database:
      condition: service_healthy
  healthcheck:
    test: [CMD, python3, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
    interval: 10s
    start_period: 3m

x-database: &database
  TAILCAST_DATABASE_URL: postgresql://tailcast@database/tailcast
  PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}

services:
  api:
    <<: *tailcast
    environment:
      <<: *database
      TAILCAST_API_KEYS: ${TAILCAST_API_KEYS:?make a key with openssl rand -hex 32}
    ports: ["127.0.0.1:8000:8000"]

  worker:
    <<: *tailcast
    command: [worker, --port, "8000"]
    environment: *database
    deploy:
      replicas: 2

  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: tailcast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, tailcast]
      interval: 2s
      retries: 30

volumes:
  database:
