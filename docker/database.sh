#!/bin/sh
# Runs the fleet's PostgreSQL. The first start makes a database, and a user with a random password.
set -eu
data=/database/data

if [ ! -e "$data" ]; then
  # Under another name until it is whole, so that a start which is cut short begins again.
  rm -rf "$data.new"
  od -An -N24 -tx1 /dev/urandom | tr -d ' \n' >/password/warpmap
  sync /password/warpmap
  initdb --pgdata "$data.new" --data-checksums --locale C --encoding UTF8 --auth-local peer \
    --auth-host scram-sha-256 >/dev/null
  echo "host warpmap warpmap all scram-sha-256" >>"$data.new/pg_hba.conf"
  postgres --single -D "$data.new" -c exit_on_error=on postgres >/dev/null <<SQL
CREATE ROLE warpmap LOGIN PASSWORD '$(cat /password/warpmap)'
CREATE DATABASE warpmap OWNER warpmap
SQL
  mv "$data.new" "$data"
  sync /database
fi
exec postgres -D "$data" -c listen_addresses='*'
