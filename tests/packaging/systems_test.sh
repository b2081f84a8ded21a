#!/usr/bin/env bash
# Makes bare Debian systems from this machine's package sources, and tries the archive and ./run in
# each, and the client library in Debian 11. It needs root. `./run test-systems` prepares for it.
#   systems_test.sh BUILD_FOLDER [bullseye|bookworm|trixie]...
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/setup.sh"
build=$1
shift
if [[ $# -eq 0 ]]; then set -- bullseye bookworm trixie; fi
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
system=$work/system

debian_mirror() { apt-get indextargets --format "\$(REPO_URI)" 'Label: Debian' | sed -n 1p; }

make_system() {
  rm -rf --one-file-system "$system"
  mmdebstrap --quiet --variant=apt --aptopt="$work/apt.conf" "$1" "$system" "deb $mirror $1 main"
  mkdir "$system"/{source,opt/warpmap}
  tar --create --directory "$root" --exclude './build*' --exclude ./out --exclude ./.git . |
    tar --extract --directory "$system/source"
  tar --extract --file "$work"/warpmap-*.tar.gz --strip-components 1 --directory "$system/opt/warpmap"
  cp "$work"/server.{key,pem} "$system/opt"
}

# These two run a step of system_steps.sh. Its mounts and processes end with its namespaces.
steps=(env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin "http_proxy=${http_proxy:-}"
  "CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}"
  chroot "$system" /source/tests/packaging/system_steps.sh)
isolated=(unshare --pid --fork --kill-child "--mount-proc=$system/proc")

with_package_sources() { "${isolated[@]}" "${steps[@]}" "$@"; }

# Only loopback, with a name server there that knows maps.test.
offline() {
  echo "nameserver 127.0.0.1" >"$work/resolv.conf"
  # shellcheck disable=SC2016 # The inner shell expands them.
  "${isolated[@]}" --net sh -ec '
    ip link set lo up
    mount --bind "$0/resolv.conf" "$0/system/etc/resolv.conf"
    dnsmasq --conf-file=/dev/null --pid-file= --no-resolv --no-hosts --local=/test/ \
      --host-record=maps.test,127.0.0.1
    "$@"' "$work" "${steps[@]}" "$@"
}

# check DESCRIPTION COMMAND...
check() {
  local start=$SECONDS
  if "${@:2}" >"$work/log" 2>&1; then
    echo "passed  $suite: $1 ($((SECONDS - start)) s)"
    passed=$((passed + 1))
  else
    tail -n 40 "$work/log"
    echo "FAILED  $suite: $1"
    failed=$((failed + 1))
  fi
}

if [[ -z $(debian_mirror) ]]; then apt-get update -qq; fi
mirror=$(debian_mirror)
[[ -n $mirror ]] || fail "none of this machine's package sources is Debian's"
apt-config dump Acquire::Check-Valid-Until Acquire::Check-Date Acquire::http::Proxy >"$work/apt.conf"
"$root/packaging/archive.sh" "$build" "$work" >/dev/null
openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=warpmap -addext subjectAltName=DNS:maps.test \
  -keyout "$work/server.key" -out "$work/server.pem" 2>/dev/null

passed=0
failed=0
for suite in "$@"; do
  echo "== Making $suite"
  make_system "$suite"
  check "every program of the archive starts" offline programs_start
  check "the demo runs from the archive" offline demo_runs
  check "the archive resolves names, and trusts the system's authorities" offline names_and_tls_work
  if [[ $suite == bullseye ]]; then
    check "./run demo says what to do" with_package_sources demo_explains
    check "the library builds and installs" with_package_sources library_installs
    check "a robot streams through find_package" offline robot_streams installed
    check "a robot streams through FetchContent" offline robot_streams fetched
    check "the released API works" offline released_api_works
    check "a stream and a mirror on TLS outlast a kill" offline library_outlasts_a_kill
  else
    check "apt can install all that ./run test needs" with_package_sources packages_resolve
  fi
done
echo "systems: $passed passed, $failed failed"
[[ $failed -eq 0 ]]
