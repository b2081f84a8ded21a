#!/usr/bin/env bash
# Makes the archive, and runs it from another folder on nothing but its own libraries.
#   archive_test.sh BUILD_FOLDER
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/setup.sh"
work=$(realpath "$(mktemp -d)")
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -rf "$work"' EXIT
cd "$work"

"$root/packaging/archive.sh" "$1" .
top="$work/a folder: moved"
mkdir "$top" links decoys
tar --extract --file warpmap-*.tar.gz --strip-components 1 --directory "$top"
ln -s "$top"/bin/* links

echo "== It has every installed program, and each one's libraries"
cmake --install "$1" --prefix installed >/dev/null
while read -r program; do
  test -x "$top/$program"
  lib=$top/lib/warpmap
  listing=$("$lib/loaders/${program##*/}" --library-path "\$ORIGIN/.." --list "$lib/programs/${program##*/}")
  if grep '=>' <<<"$listing" | grep -vF "=> $lib/"; then fail "$program takes those from the host"; fi
done < <(find installed -type f -executable -printf '%P\n')

echo "== It has the licences of a library, of the C library, and of headers"
for package in libsqlite3-0 libc6 libeigen3-dev; do
  test -s "$top/share/doc/third-party/$package.copyright"
  grep "^$package .*=" "$top/share/doc/third-party/README"
done

echo "== It runs through links, whatever LD_LIBRARY_PATH offers"
echo "not a library" >decoys/libstdc++.so.6
mkfifo ready
LD_LIBRARY_PATH=$work/decoys links/warpmap-server --listen 127.0.0.1:0 --http off --data data >ready &
server=$!
read -r _ _ address <ready
links/warpmap simulate - --scans 30 | links/warpmap replay - --server "$address"
links/warpmap info --server "$address" | grep '30 scans'
[[ $(<"/proc/$server/comm") == warpmap-server ]] || fail "ps calls the server $(<"/proc/$server/comm")"
if grep '\.so' "/proc/$server/maps" | grep -vF "$top/"; then fail "the server loaded those from the host"; fi
