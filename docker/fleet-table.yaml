# Two servers behind one address, each with its own SQLite files. fleet/maps.table says which of them
# has each map. fleet.yaml needs no table, and outlives a server.
name: warpmap-fleet

x-build: &build
  context: ..
  dockerfile: docker/Dockerfile
  args:
    BASE: ${WARPMAP_BASE:-debian:bookworm-slim}

x-server: &server
  image: localhost/warpmap:latest
  command: with-token --serve warpmap-server --listen 0.0.0.0:50051 --http 0.0.0.0:8080 --data /data
  environment:
    WARPMAP_TOKEN: "${WARPMAP_TOKEN:- }"
  read_only: true
  cap_drop: [ALL]
  healthcheck:
    test: [CMD, warpmap, health]
    interval: 2s
    timeout: 5s
    retries: 5
    start_period: 10m
  stop_grace_period: 1m
  restart: unless-stopped

services:
  server-a:
    <<: *server
    build:
      <<: *build
      target: runtime
    pull_policy: build
    ports: ["127.0.0.1:50061:50051", "127.0.0.1:8081:8080"]
    volumes: ["maps-a:/data", "tokens:/tokens"]

  server-b:
    <<: *server
    pull_policy: never
    ports: ["127.0.0.1:50062:50051", "127.0.0.1:8082:8080"]
    volumes: ["maps-b:/data", "tokens:/tokens"]

  proxy:
    image: localhost/warpmap-proxy:latest
    build:
      <<: *build
      target: proxy
    pull_policy: build
    environment:
      WARPMAP_LISTEN: 0.0.0.0:50051
      WARPMAP_SERVER_A: server-a:50051
      WARPMAP_SERVER_B: server-b:50051
      WARPMAP_TABLE: /etc/warpmap/maps.table
    ports: ["127.0.0.1:${WARPMAP_PORT:-50051}:50051"]
    volumes: ["./fleet:/etc/warpmap:ro"]
    depends_on:
      server-a:
        condition: service_healthy
      server-b:
        condition: service_healthy
    restart: unless-stopped

volumes:
  maps-a:
  maps-b:
  tokens:
