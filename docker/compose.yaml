# A server, a simulated robot and a planner. The viewer is at http://127.0.0.1:8080/, and the
# server's log has its password.
name: warpmap

x-warpmap: &warpmap
  image: localhost/warpmap:latest
  environment:
    WARPMAP_SERVER: server:50051
    # A blank, which counts as none: podman-compose 1.0 takes an empty default for plain text.
    WARPMAP_TOKEN: "${WARPMAP_TOKEN:- }"
  read_only: true
  cap_drop: [ALL]

x-client: &client
  <<: *warpmap
  pull_policy: never # The server's service builds the image.
  volumes:
    - tokens:/tokens:ro
  depends_on:
    server:
      condition: service_healthy

services:
  server:
    <<: *warpmap
    build:
      context: ..
      dockerfile: docker/Dockerfile
      target: runtime
      args:
        BASE: ${WARPMAP_BASE:-debian:bookworm-slim}
    pull_policy: build
    # Always a token: before Docker 28, neighbours can reach even ports published on loopback.
    command: with-token --serve warpmap-server --listen 0.0.0.0:50051 --http 0.0.0.0:8080 --data /data
    ports:
      - 127.0.0.1:${WARPMAP_PORT:-50051}:50051
      - 127.0.0.1:${WARPMAP_HTTP_PORT:-8080}:8080
    volumes:
      - maps:/data
      - tokens:/tokens
    healthcheck:
      test: [CMD, warpmap, health, --server, "127.0.0.1:50051"]
      interval: 2s
      timeout: 5s
      retries: 5
      start_period: 10m # A large map without a snapshot takes a while.
    stop_grace_period: 1m
    restart: unless-stopped

  # Three laps in four minutes. Run again, it adds nothing: the map knows its scans.
  robot:
    <<: *client
    command:
      - with-token
      - sh
      - -c
      - >-
        trap exit TERM;
        warpmap simulate - --scans 2400 |
        warpmap replay - --rate ${WARPMAP_RATE:-1} --wait 60 --patience 600 &
        wait $$!

  planner:
    <<: *client
    command:
      - with-token
      - sh
      - -c
      - >-
        trap exit TERM;
        while true; do
        { /usr/libexec/warpmap/example-live-planner server:50051 1.5 6.25 27.5 17.5 10 |
        warpmap check --radius 0.25 - 2>/dev/null; sleep 2; } &
        wait $$!;
        done

volumes:
  maps:
  tokens:
