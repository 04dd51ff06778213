# The crash example on PostgreSQL, with two server replicas and four workers:
#
#   export MANYPEAKS_TOKEN=$(openssl rand -hex 24) POSTGRES_PASSWORD=$(openssl rand -hex 24)
#   docker compose up --build
#   docker compose port server 8080
#   docker compose run --rm worker export frontal-crash
x-manypeaks: &manypeaks
  build: .
  init: true # reaps the processes that a crashed simulator leaves

services:
  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: manypeaks
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=manypeaks]
      interval: 2s
      retries: 30

  server:
    <<: *manypeaks
    restart: unless-stopped
    deploy:
      replicas: 2
    ports:
      - 127.0.0.1::8080 # each replica's dashboard gets a free port of this machine
    environment:
      MANYPEAKS_STORAGE: postgresql://manypeaks@database/manypeaks
      MANYPEAKS_TOKEN: ${MANYPEAKS_TOKEN:?set MANYPEAKS_TOKEN}
      PGPASSWORD: ${POSTGRES_PASSWORD}
    depends_on:
      database:
        condition: service_healthy

  worker:
    <<: *manypeaks
    command: [work, /study/study.toml, --runs-folder, /data/runs]
    restart: on-failure:3
    deploy:
      replicas: 4
    environment:
      MANYPEAKS_SERVER: server:50051
      MANYPEAKS_TOKEN: ${MANYPEAKS_TOKEN}
    volumes:
      - ./examples/crash:/study:ro
    healthcheck:
      disable: true
    depends_on:
      server:
        condition: service_healthy

volumes:
  database:
