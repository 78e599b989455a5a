# An API, two workers and PostgreSQL on one machine. See docs/guides/operations.md.
name: tailcast

x-tailcast: &tailcast
  build:
    context: ..
    target: cpu
  restart: unless-stopped
  read_only: true
  volumes: [/tmp] # on disk, since a large workbook takes gigabytes while it is written
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  depends_on:
    database:
      condition: service_healthy
  healthcheck:
    test: # urllib would obey an HTTP_PROXY that Docker's client has put into the container
      - CMD
      - python3
      - -c
      - |
        from http.client import HTTPConnection
        connection = HTTPConnection("127.0.0.1", 8000, timeout=5)
        connection.request("GET", "/readyz")
        raise SystemExit(connection.getresponse().status != 200)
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
