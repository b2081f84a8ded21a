#!/usr/bin/env bash
# Builds the images and runs the compose files for real, with Docker if it has an engine, and else
# with Podman as root. `./run test-containers` prepares for it.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
# shellcheck source=scripts/setup.sh
source "$root/scripts/setup.sh"
work=$(mktemp -d)
file=compose.yaml
export WARPMAP_RATE=6 WARPMAP_PORT=50151 WARPMAP_HTTP_PORT=8180
unset WARPMAP_TOKEN # The server then makes its own.

use_docker() {
  engine=docker
  compose() { docker compose --project-name warpmaptest --file "$root/docker/$file" "$@"; }
  container() { echo "warpmaptest-$1-1"; }
}

use_podman() {
  engine=podman
  install_packages containers
  export CONTAINERS_CONF=$work/containers.conf
  printf '%s\n' '[containers]' 'default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]' \
    '[engine]' 'runtime = "runc"' >"$CONTAINERS_CONF"
  # The containers need nothing but each other.
  printf '%s\n' 'networks: {default: {internal: true}}' >"$work/internal.yaml"
  compose() { podman-compose -p warpmaptest -f "$root/docker/$file" -f "$work/internal.yaml" "$@" >>"$work/compose.log" 2>&1; }
  container() { echo "warpmaptest_$1_1"; }

  local base=${WARPMAP_BASE:-localhost/warpmap-base:bookworm}
  if [[ -z ${WARPMAP_BASE:-} ]] && ! podman image exists "$base"; then
    echo "== Making a base image from this machine's package sources"
    local sources=/etc/apt/sources.list.d/debian.sources
    if [[ ! -f $sources ]]; then sources=/etc/apt/sources.list; fi
    apt-config dump Acquire::Check-Valid-Until Acquire::Check-Date Acquire::http::Proxy >"$work/apt.conf"
    mmdebstrap --quiet --variant=minbase --aptopt="$work/apt.conf" bookworm "$work/base.tar" "$sources"
    podman import --quiet "$work/base.tar" "$base"
  fi
  for image in runtime:warpmap proxy:warpmap-proxy database:warpmap-database; do
    buildah bud --isolation chroot --layers --build-arg "BASE=$base" --target "${image%:*}" \
      --tag "localhost/${image#*:}:latest" --file "$root/docker/Dockerfile" "$root" >>"$work/compose.log" 2>&1
  done
}

finish() {
  local status=$?
  if [[ $status -ne 0 ]]; then tail -n 40 "$work/compose.log" >&2 || true; fi
  compose down --volumes || true
  rm -rf "$work"
  exit "$status"
}
trap finish EXIT

inside() { "$engine" exec "$(container "$1")" with-token "${@:2}"; }
state() { "$engine" inspect --format "{{.State.$2}}" "$(container "$1")"; }
scans() { inside server warpmap info --json 2>/dev/null | sed -n 's/^  "scans": \([0-9]*\).*/\1/p'; }
await() {
  echo "== $1"
  for _ in $(seq 240); do
    if "${@:2}"; then return; fi
    sleep 0.5
  done
  fail "gave up waiting"
}
has_scans() { [[ $(scans) -ge $1 ]]; }
has_exited() { [[ $(state "$1" Status) == exited ]]; }
planner_answered() { [[ $("$engine" logs "$(container planner)" 2>&1) == *$'\n0,1,'* ]]; }

if docker info >/dev/null 2>&1; then use_docker; else use_podman; fi
echo "== Starting with $engine"
compose up --detach
await "The robot streams" has_scans 300
if inside server env -u WARPMAP_TOKEN warpmap info; then fail "the server needs no token"; fi
inside server test -s /tokens/write || fail "the server made no token of its own"
[[ $(inside server id -u) != 0 ]] || fail "the server runs as root"
if inside server sh -c 'command -v cc || command -v c++ || command -v cmake'; then fail "the image has build tools"; fi
if [[ $engine == podman ]]; then podman healthcheck run "$(container server)"; fi

echo "== Killing the server in mid-stream"
"$engine" kill "$(container server)"
[[ $(state robot Status) == running ]] || fail "the robot had already finished"
sleep 2
"$engine" start "$(container server)"
await "The planner gets a safe route" planner_answered
await "The robot finishes" has_exited robot
[[ $(state robot ExitCode) == 0 && $(scans) == 2400 ]] || fail "the map has $(scans) of 2400 scans"
"$engine" stop "$(container server)"
[[ $(state server ExitCode) == 0 ]] || fail "the server did not stop cleanly"
compose down --volumes

file=fleet-table.yaml
compose up --detach
through_proxy() { inside server-a sh -c "warpmap simulate - --scans 50 | warpmap replay - --server proxy:50051 --map $1"; }
await "The fleet takes a map for each server" through_proxy south
through_proxy north
inside server-a warpmap info --map north | grep '50 scans'
inside server-b warpmap info --map south | grep '50 scans'

echo "== The fleet with a database does not hide those maps"
compose down
file=fleet.yaml
refuses() { [[ $("$engine" logs "$(container server-a)" 2>&1) == *fleet-table.yaml* ]]; }
compose up --detach database server-a
await "A server says what to do" refuses
compose down --volumes

compose up --detach
await "The fleet with a database takes a map" through_proxy north
through_proxy south
survives() { inside "$1" warpmap info --server proxy:50051 --map "$2" | grep '50 scans'; }
for pair in server-a:server-b server-b:server-a; do
  "$engine" kill "$(container "${pair%:*}")"
  for map in north south; do await "$map outlives ${pair%:*}" survives "${pair#*:}" "$map"; done
  "$engine" start "$(container "${pair%:*}")"
done
"$engine" restart "$(container database)"
await "The maps outlive a restart of the database" survives server-a north
[[ $(inside server-a warpmap maps --server proxy:50051 | grep -c '^map') == 3 ]] || fail "not all maps are listed"
echo "containers: passed with $engine"
