#!/usr/bin/env bash
# Builds a robot's program outside the checkout, as a user would, and runs it against a server.
#   consumer_test.sh installed|fetched BUILD_FOLDER [BIN_FOLDER]
# BIN_FOLDER has the programs, if the build is of the library alone.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
build=$2
work=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null; wait; rm -rf "$work"' EXIT
cd "$work"

if [[ $1 == installed ]]; then
  cmake --install "$build" --prefix "$work/prefix" >/dev/null
  test -f prefix/share/warpmap/proto/warpmap/v1/scan_service.proto
  bin=${3:-$work/prefix/bin}
  get_warpmap='find_package(warpmap 0.1 REQUIRED)'
else
  # A repository of the files as they are now, committed or not.
  git init --quiet --initial-branch main repository
  cp -r "$root"/{CMakeLists.txt,client,cmake,common,experiments,packaging,proto,server,tests} repository
  git -C repository add .
  git -C repository -c user.name=test -c user.email=test@example.com commit --quiet --message test
  bin=${3:-$build/bin}
  get_warpmap="include(FetchContent)
FetchContent_Declare(warpmap GIT_REPOSITORY file://$work/repository GIT_TAG main)
FetchContent_MakeAvailable(warpmap)"
fi

cp "$root/client/examples/robot.cc" .
cat >CMakeLists.txt <<CMAKE
cmake_minimum_required(VERSION 3.18)
project(robot CXX)
$get_warpmap
add_executable(robot robot.cc)
target_link_libraries(robot PRIVATE warpmap::client)
CMAKE
# Asking for any of the server's or the tests' dependencies is then an error.
hidden=()
for package in benchmark CLI11 Eigen3 GTest nanoflann PNG simdjson spdlog SQLite3 TBB; do
  hidden+=("-DCMAKE_DISABLE_FIND_PACKAGE_$package=ON")
done
cmake -S . -B build -G Ninja --no-warn-unused-cli -DCMAKE_PREFIX_PATH="$work/prefix" "${hidden[@]}" >/dev/null
cmake --build build --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-2}"
test "$(find build -type f -executable -not -path '*/CMakeFiles/*' -not -path '*-src/*')" = build/robot

mkfifo ready
"$bin/warpmap-server" --listen 127.0.0.1:0 --http off --data data >ready &
read -r _ _ address <ready
build/robot "$address"
"$bin/warpmap" info --server "$address" | grep '21 scans'
