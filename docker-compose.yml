# PostgreSQL, the API and workers. Put POSTGRES_PASSWORD and any HOSTCAP_* settings in a file named .env, then:
#
#   docker compose run --rm api keys create portal
#   docker compose up -d --scale worker=4

x-hostcap: &hostcap
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: ${HOSTCAP_DRAIN_S:-25}s15s # the two parts add up
  env_file:
    - path: .env
      required: false
  environment:
    HOSTCAP_DATABASE_URL: postgresql://hostcap@database/hostcap
    HOSTCAP_PORT: ${HOSTCAP_PORT:-8000}
    HOSTCAP_DRAIN_S: ${HOSTCAP_DRAIN_S:-25}
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env} # outside the URL it needs no escaping
  depends_on:
    database:
      condition: service_healthy

services:
  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: hostcap
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    command: ["postgres", "-c", "max_connections=300"]
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which stays closed while the image sets up a new database.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "hostcap"]
      interval: 2s
      retries: 30

  api:
    <<: *hostcap
    command: ["serve", "--workers", "0"]
    ports:
      - "127.0.0.1:${HOSTCAP_PORT:-8000}:${HOSTCAP_PORT:-8000}"

  worker:
    <<: *hostcap
    command: ["worker", "--workers", "1"]
    healthcheck:
      disable: true # workers have no port; the API's /readyz counts them
    deploy:
      replicas: 2

volumes:
  database:
