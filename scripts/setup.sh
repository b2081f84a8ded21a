# Installing and building, for ./run and the scripts beside this one.
# shellcheck shell=bash

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

fail() {
  echo "run: $*" >&2
  exit 1
}

# Prints the packages of the given sections of packages.txt.
list_packages() {
  awk -v wanted=" $* " '
    /^\[/ { on = index(wanted, " " substr($0, 2, length($0) - 2) " "); next }
    on && /^[a-z0-9]/ { print $1 }' "$root/packages.txt"
}

install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian. If the build fails, install the likes of: $(list_packages "$@" | xargs)"
    return
  fi
  local package missing=() as_root=()
  for package in $(list_packages "$@"); do
    if [[ $(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null) != installed* ]]; then
      missing+=("$package")
    fi
  done
  if [[ ${#missing[@]} -eq 0 ]]; then return; fi
  if [[ $EUID -ne 0 ]]; then
    command -v sudo >/dev/null || fail "there is no sudo. As root: apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  echo "Installing with ${as_root[*]:+sudo }apt-get: ${missing[*]}"
  # One unreachable package source need not stop the others from serving.
  "${as_root[@]}" apt-get update -qq || true
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq \
    --no-install-recommends "${missing[@]}" >/dev/null
}

# build PRESET ON|OFF TARGET...: ON turns the tests on; OFF leaves them as they were.
build() {
  local preset=$1 tests=$2 folder=$root/build options=() log
  shift 2
  if [[ $preset != release ]]; then folder+=-$preset; fi
  if [[ $tests == ON ]]; then options+=(-DWARPMAP_BUILD_TESTS=ON); fi
  if [[ -n ${CI:-} && $preset == release ]]; then options+=(-DWARPMAP_WERROR=ON); fi
  if ! log=$(cmake -S "$root" --preset "$preset" "${options[@]}" 2>&1); then fail "$log"; fi
  # Each compiler can take 1.5 GB, which small robot computers do not have for every core.
  local jobs
  jobs=$(awk -v cores="$(nproc)" '/^MemTotal/ { n = int($2 / 1500000); print n < 1 ? 1 : n < cores ? n : cores }' /proc/meminfo)
  cmake --build "$folder" --parallel "$jobs" --target "$@"
}

build_programs() {
  install_packages client build
  build release OFF warpmap-server warpmap warpmap-learn example-live-planner warpmap_ros2_if_possible
}
