#!/usr/bin/env bash
# Runs the tests of the service again, with every server's maps in PostgreSQL.
#   on_postgres.sh FOLDER_OF_THE_TEST_PROGRAMS
set -euo pipefail
logs=$(mktemp -d)
trap 'rm -rf "$logs"' EXIT

# Left out are those that cut SQLite's power or damage its files, those that choose their back end
# themselves, and slow ones that are about mathematics.
left_out='*PowerCuts*:Storage.*:FullDisk.*:DamagedLog.*:Takeover.*:DatabaseFault.*:BrokenLink.*:Replicated.*:Fleet.*'
left_out+=':Demo.*:PlanningExamples.*:RealLog.*:Doors.*:Repair/EveryMethod.*/?esm:Repair/EveryMethod.*/?ek'

# All at once, as they mostly wait for a map to be handed over.
runs=()
for shard in trust:0:2 trust:1:2 keeping:0:1 drives:0:1 aligning:0:1 end_to_end:0:1; do
  IFS=: read -r program index count <<<"$shard"
  WARPMAP_TEST_BACK_END=postgres GTEST_SHARD_INDEX=$index GTEST_TOTAL_SHARDS=$count \
    "$1/${program}_test" --gtest_brief=1 --gtest_filter="-$left_out" >"$logs/$shard" 2>&1 &
  runs+=($!)
done
status=0
for run in "${runs[@]}"; do wait "$run" || status=1; done
tail --lines=+1 "$logs"/*
exit "$status"
