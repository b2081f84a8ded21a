#!/bin/sh
# Runs a command with WARPMAP_TOKEN set. If none was given, it uses the one in the folder that the
# containers share, which the first server to start makes.
#   with-token [--serve] COMMAND...
set -eu
folder=${WARPMAP_TOKEN_FOLDER:-/tokens}

make_token() {
  if [ -e "$folder/$1" ]; then return; fi
  draft=$(mktemp "$folder/draft.XXXXXX")
  od -An -N24 -tx1 /dev/urandom | tr -d ' \n' >"$draft"
  sync "$draft"
  # A link is whole or absent, and of two servers that start at once only one makes it.
  ln "$draft" "$folder/$1" 2>/dev/null || [ -e "$folder/$1" ]
  rm "$draft"
}

# A blank token is none to the server.
given=$(printf %s "${WARPMAP_TOKEN:-}" | tr -d '[:space:]')
if [ "$1" = --serve ]; then
  shift
  if [ -z "$given" ]; then
    make_token write
    make_token read
    WARPMAP_READ_TOKEN=$(cat "$folder/read")
    export WARPMAP_READ_TOKEN
    echo "The viewer takes any name, and this read-only password: $WARPMAP_READ_TOKEN" >&2
    echo "The password that can edit is in $folder/write" >&2
  fi
fi
if [ -z "$given" ]; then
  WARPMAP_TOKEN=$(cat "$folder/write")
  export WARPMAP_TOKEN
fi
exec "$@"
