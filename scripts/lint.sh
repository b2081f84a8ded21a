#!/usr/bin/env bash
# Formatting and linters on all code, with warnings as errors. `./run lint` prepares for it.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

files() { git ls-files --cached --others --exclude-standard -- "$@"; }

files '*.cc' '*.h' '*.proto' | xargs clang-format --dry-run --Werror
files run .ci/run '*.sh' packaging/postinst packaging/prerm | xargs shellcheck --external-sources
files '*.py' | xargs /usr/bin/python3 -m flake8 --max-line-length 100
files 'client/*.py' 'scripts/*.py' | xargs /usr/bin/python3 -m mypy --strict --ignore-missing-imports --cache-dir build/mypy
/usr/bin/python3 scripts/check_includes.py
if files {client,common,server}/'*'.{cc,h} ':!common/support/mutex.h' | xargs grep -nE '(std::\w*mutex|absl::Mutex)\b'; then
  echo "Use the Mutex of common/support/mutex.h, which the thread-safety analysis can follow" >&2
  exit 1
fi
# NODE_PATH, as a Node.js from elsewhere does not know where Debian keeps ESLint's modules.
files '*.js' | NODE_PATH=/usr/share/nodejs xargs /usr/bin/eslint --max-warnings 0 --format unix
/usr/bin/tsc --project server/web/viewer/jsconfig.json

# Each target's files are checked together, as they are compiled, so that the big headers are parsed
# once. A file that no target builds would escape, and so is an error.
mapfile -t units < <(sed -n 's/.*"file": "\(.*\)".*/\1/p' build/compile_commands.json | grep -v -e /build/proto/ -e /assets.cc | sort -u)
for source in $(files '*.cc'); do
  grep -qF "$PWD/$source" build/compile_commands.json "${units[@]}" || {
    echo "$source is in no target" >&2
    exit 1
  }
done
printf '%s\0' "${units[@]}" | xargs -0 -n 1 -P "$(nproc)" clang-tidy -p build --quiet \
  --header-filter="^$PWD/(client|common|experiments|server|tests)/" \
  --extra-arg=-Wreserved-identifier --extra-arg=-Wthread-safety \
  --extra-arg=-Wno-unknown-warning-option 2> >(grep -v 'warnings\? generated' >&2)
echo "lint: clean"
