# PostGIS and pgtransd. The two passwords come from .env: see docs/install.md.
x-pgtransd: &pgtransd
  build:
    context: .
    args:
      GO_IMAGE: ${PGTRANS_GO_IMAGE:-golang:1.26}
      VERSION: ${PGTRANS_VERSION:-}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  db:
    image: ${PGTRANS_POSTGIS_IMAGE:-postgis/postgis:15-3.5}
    restart: unless-stopped
    shm_size: 256m
    environment:
      POSTGRES_DB: gis
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      PGTRANSD_PASSWORD: ${PGTRANSD_PASSWORD:?set it in .env}
    ports:
      - "127.0.0.1:${PGTRANS_DB_PORT:-5432}:5432"
    volumes:
      - data:/var/lib/postgresql/data
      - ./deploy/daemon-role.sql:/docker-entrypoint-initdb.d/20_daemon-role.sql:ro
    healthcheck:
      # Over TCP, since the image's temporary set-up server answers on the socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres, --dbname=gis]
      interval: 3s
      timeout: 5s
      retries: 10
      # The first start installs PostGIS, which takes minutes on a busy host. A success counts at once.
      start_period: 10m

  migrate:
    <<: *pgtransd
    command: [migrate]
    environment:
      PGHOST: db
      PGDATABASE: gis
      PGUSER: postgres
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    healthcheck:
      disable: true
    depends_on:
      db:
        condition: service_healthy

  pgtransd:
    <<: *pgtransd
    command: [serve, "--http=:9873"]
    restart: unless-stopped
    environment:
      PGHOST: db
      PGDATABASE: gis
      PGUSER: pgtransd
      PGPASSWORD: ${PGTRANSD_PASSWORD:?set it in .env}
    ports:
      - "127.0.0.1:${PGTRANS_HTTP_PORT:-9873}:9873"
    depends_on:
      migrate:
        condition: service_completed_successfully

volumes:
  data:
