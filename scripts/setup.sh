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

# Prints those packages of the given sections that are not installed.
missing_packages() {
  local package
  for package in $(list_packages "$@"); do
    if [[ $(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null) != installed* ]]; then
      echo "$package"
    fi
  done
}

can_be_root() { [[ $EUID -eq 0 ]] || command -v sudo >/dev/null; }
as_root() { if [[ $EUID -eq 0 ]]; then "$@"; else sudo "$@"; fi; }

# Whether the packages of the given sections are installed or can be. Those that this system's
# package sources lack are left in $unavailable.
can_supply() {
  unavailable=
  command -v dpkg-query >/dev/null || return 0
  local package
  for package in $(missing_packages "$@"); do
    if [[ -z ${lists_updated:-} ]] && can_be_root; then
      echo "Updating the package lists with apt-get"
      # One unreachable package source need not stop the others from serving.
      as_root apt-get update -qq || true
      lists_updated=true
    fi
    if [[ $(LC_ALL=C apt-cache policy "$package") != *'Candidate: '[0-9]* ]]; then
      unavailable+=${unavailable:+ }$package
    fi
  done
  [[ -z $unavailable ]]
}

install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian. If the build fails, install the likes of: $(list_packages "$@" | xargs)"
    return
  fi
  local missing
  mapfile -t missing < <(missing_packages "$@")
  if [[ ${#missing[@]} -eq 0 ]]; then return; fi
  can_be_root || fail "there is no sudo. As root: apt-get install ${missing[*]}"
  can_supply "$@" || fail "this system's package sources have no $unavailable.
This command needs Debian 12 or 13. docs/deployment.md says what works elsewhere, under Other systems."
  echo "Installing with apt-get: ${missing[*]}"
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq \
    --no-install-recommends "${missing[@]}" >/dev/null
}

# install_optional SECTION TESTS: for packages without which those tests skip.
install_optional() {
  if can_supply "$1"; then
    install_packages "$1"
  else
    echo "This system's package sources have no $unavailable, so $2 may skip."
  fi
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

# Sets WARPMAP_RELEASED_SERVER, unless the user has, for the benchmark to compare with.
build_released_server() {
  local commit=35bc541 folder
  folder=$root/out/release-$commit
  if [[ -n ${WARPMAP_RELEASED_SERVER:-} ]]; then return; fi
  if ! git -C "$root" cat-file -e "$commit" 2>/dev/null; then
    echo "This checkout's history lacks the release $commit, so nothing is compared with it."
    return
  fi
  mkdir -p "$folder"
  git -C "$root" archive "$commit" | tar --extract --directory "$folder"
  root=$folder build release OFF warpmap-server
  export WARPMAP_RELEASED_SERVER=$folder/build/bin/warpmap-server
}

# Whether the programs can be built on this system. If not, $obstacle says why.
can_build_programs() {
  local log
  if ! command -v dpkg-query >/dev/null; then
    log=$(cmake -S "$root" --preset release 2>&1) && return
    obstacle="CMake does not find all that it needs:"$'\n'$(tail -n 20 <<<"$log")
  elif ! can_supply client build; then
    obstacle="its package sources have no $unavailable."
  elif ! can_be_root && [[ -n $(missing_packages client build) ]]; then
    obstacle="there is no sudo. As root: apt-get install $(missing_packages client build | xargs)"
  else
    return 0
  fi
  return 1
}

# Prints the name of a container engine that answers.
container_engine() {
  local engine
  for engine in docker podman; do
    if "$engine" info >/dev/null 2>&1; then echo "$engine" && return; fi
  done
  return 1
}

# unpack_from_container ENGINE FOLDER: builds the archive in Debian 12, and unpacks it here.
unpack_from_container() {
  local image=localhost/warpmap-build
  "$1" build --target build --tag "$image" ${WARPMAP_BASE:+--build-arg "BASE=$WARPMAP_BASE"} \
    --file "$root/docker/Dockerfile" "$root"
  rm -rf "$2"
  mkdir -p "$2"
  "$1" run --rm --network none "$image" sh -c 'cat /source/out/packages/warpmap-*.tar.gz' |
    tar --extract --gzip --strip-components 1 --directory "$2"
}

# Sets WARPMAP_BIN to a folder of the programs, unless the user has.
provide_programs() {
  local engine
  if [[ -n ${WARPMAP_BIN:-} ]]; then
    [[ -x $WARPMAP_BIN/warpmap-server ]] || fail "WARPMAP_BIN is $WARPMAP_BIN, which has no warpmap-server"
  elif [[ $(uname) != Linux ]]; then
    fail "the programs need Linux. Run the demo in containers: docker compose -f docker/compose.yaml up"
  elif can_build_programs; then
    build_programs
    export WARPMAP_BIN=$root/build/bin
  elif engine=$(container_engine); then
    echo "The server cannot be built on this system: $obstacle"
    echo "Building it with $engine instead, into out/programs. The first time takes some minutes."
    unpack_from_container "$engine" "$root/out/programs"
    export WARPMAP_BIN=$root/out/programs/bin
  else
    fail "the server cannot be built on this system: $obstacle
Neither Docker nor Podman answers this user, so do one of these:
  - Install Podman, as with \`sudo apt-get install podman\`, and run this again.
  - Run \`./run package\` on Debian 12, copy out/packages/warpmap-*.tar.gz here, and then:
      mkdir -p out/programs && tar -xf warpmap-*.tar.gz --strip-components 1 -C out/programs
      WARPMAP_BIN=out/programs/bin ./run demo"
  fi
}
