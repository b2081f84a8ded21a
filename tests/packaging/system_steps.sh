#!/usr/bin/env bash
# The steps that systems_test.sh runs inside a system, where the archive is in /opt/warpmap.
#   system_steps.sh STEP [ARGUMENT]
set -euo pipefail
# shellcheck source=scripts/setup.sh
source /source/scripts/setup.sh
bin=/opt/warpmap/bin
cd "$(mktemp -d)"

start_server() {
  "$bin/warpmap-server" --data data "$@" &
  server=$!
}

start_tls_server() {
  export WARPMAP_TOKEN=secret
  start_server --listen maps.test:50051 --http maps.test:8080 \
    --tls-cert /opt/server.pem --tls-key /opt/server.key
}

await_tls_server() { "$bin/warpmap" info --server maps.test:50051 --tls-ca /opt/server.pem --wait 30; }

# build_user SOURCE: makes build/user with the installed library.
build_user() {
  cat >CMakeLists.txt <<CMAKE
cmake_minimum_required(VERSION 3.18)
project(user CXX)
find_package(warpmap REQUIRED)
add_executable(user $1)
target_link_libraries(user PRIVATE warpmap::client)
CMAKE
  cmake -S . -B build -G Ninja
  cmake --build build
}

programs_start() {
  for program in "$bin"/*; do "$program" --help; done
}

demo_runs() {
  WARPMAP_BIN=$bin WARPMAP_OUT=$PWD /source/run demo
  test -s map.png
  test -s route.csv
}

names_and_tls_work() {
  start_tls_server
  await_tls_server
  # The server's side of the name is the C library's work, and the client's is c-ares'.
  : </dev/tcp/127.0.0.1/8080
  if "$bin/warpmap" info --server maps.test:50051 --tls; then fail "it trusted a stranger"; fi
  install -D /opt/server.pem /etc/ssl/certs/ca-certificates.crt
  "$bin/warpmap" simulate - --scans 30 | "$bin/warpmap" replay - --server maps.test:50051 --tls
  "$bin/warpmap" info --server maps.test:50051 --tls | grep '30 scans'
  rm /etc/ssl/certs/ca-certificates.crt
}

demo_explains() {
  if /source/run demo 2>said; then fail "it claims to have run"; fi
  cat said
  grep -q 'have no .*libtomlplusplus-dev' said
  grep -q 'apt-get install podman' said
  if grep -e '^E:' -e 'have no .*cmake' said; then fail "apt failed"; fi
}

packages_resolve() {
  can_build_programs || fail "$obstacle"
  list_packages client build test browser | xargs apt-get install --simulate --no-install-recommends
}

library_installs() {
  install_packages client
  apt-get install -y -qq --no-install-recommends git
  cmake -S /source -B /opt/build -G Ninja -DWARPMAP_BUILD_PROGRAMS=OFF -DWARPMAP_WERROR=ON
  cmake --build /opt/build
  cmake --install /opt/build
}

robot_streams() { /source/tests/packaging/consumer_test.sh "$1" /opt/build "$bin"; }

released_api_works() {
  build_user /source/tests/release/library_user.cc
  start_server --listen 127.0.0.1:50051 --http off
  "$bin/warpmap" info --wait 30
  build/user 127.0.0.1:50051 backup
}

library_outlasts_a_kill() {
  build_user /source/tests/packaging/outage_user.cc
  start_tls_server
  await_tls_server
  build/user maps.test:50051 /opt/server.pem "$server" &
  local user=$!
  # If the user fails before its kill, the server must not be waited for.
  wait -n || true
  start_tls_server
  wait "$user"
  await_tls_server | grep '40 scans'
}

"$@"
