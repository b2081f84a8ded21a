# Two servers that share one PostgreSQL, behind one address. If one dies, the other takes its maps.
name: warpmap-fleet

x-build: &build
  context: ..
  dockerfile: docker/Dockerfile
  args:
    BASE: ${WARPMAP_BASE:-debian:bookworm-slim}

x-server: &server
  image: localhost/warpmap:latest
  command: with-database with-token --serve warpmap-server --listen 0.0.0.0:50051 --http 0.0.0.0:8080 --data /data
  environment:
    WARPMAP_TOKEN: "${WARPMAP_TOKEN:- }"
    WARPMAP_DATABASE: "${WARPMAP_DATABASE:- }"
  read_only: true
  cap_drop: [ALL]
  depends_on:
    database:
      condition: service_healthy
  healthcheck:
    test: [CMD, warpmap, health]
    interval: 2s
    timeout: 5s
    retries: 5
    start_period: 1m
  stop_grace_period: 1m
  restart: unless-stopped

services:
  database:
    image: localhost/warpmap-database:latest
    build:
      <<: *build
      target: database
    pull_policy: build
    cap_drop: [ALL]
    volumes: ["database:/database", "database-password:/password"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1]
      interval: 2s
      timeout: 5s
      retries: 5
      start_period: 10m
    stop_grace_period: 1m
    restart: unless-stopped

  server-a:
    <<: *server
    build:
      <<: *build
      target: runtime
    pull_policy: build
    # For /metrics. Watch maps through the proxy.
    ports: ["127.0.0.1:8081:8080"]
    volumes: ["maps-a:/data", "tokens:/tokens", "database-password:/password:ro"]

  server-b:
    <<: *server
    pull_policy: never
    ports: ["127.0.0.1:8082:8080"]
    volumes: ["maps-b:/data", "tokens:/tokens", "database-password:/password:ro"]

  proxy:
    image: localhost/warpmap-proxy:latest
    build:
      <<: *build
      target: proxy
    pull_policy: build
    command: haproxy -W -db -f /etc/warpmap/hashing.cfg
    environment:
      WARPMAP_LISTEN: 0.0.0.0:50051
      WARPMAP_HTTP: 0.0.0.0:8080
      WARPMAP_SERVER_A: server-a:50051
      WARPMAP_SERVER_B: server-b:50051
      WARPMAP_HTTP_A: server-a:8080
      WARPMAP_HTTP_B: server-b:8080
    ports:
      - 127.0.0.1:${WARPMAP_PORT:-50051}:50051
      - 127.0.0.1:${WARPMAP_HTTP_PORT:-8080}:8080
    volumes: ["./fleet:/etc/warpmap:ro"]
    depends_on:
      server-a:
        condition: service_healthy
      server-b:
        condition: service_healthy
    restart: unless-stopped

volumes:
  database:
  database-password:
  # Only caches, unless fleet-table.yaml has left maps in them. The servers then refuse to start.
  maps-a:
  maps-b:
  tokens:
