#!/usr/bin/env bash
# Starts a server, and maps and aligns a recording or tells the stories of a loop closure and of a
# lost robot. In a terminal it then stays up for the viewer until Ctrl-C. `./run demo`
# prepares for it.
set -euo pipefail
unset WARPMAP_DATABASE # The demo must not touch a real one.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
bin=${WARPMAP_BIN:-$root/build/bin}
out=${WARPMAP_OUT:-$root/out}
scratch=$(mktemp -d)
server=
watched=false
if [[ -t 0 && -t 1 ]]; then watched=true; fi
unset WARPMAP_TOKEN WARPMAP_READ_TOKEN

clean_up() {
  if [[ -n $server ]]; then
    kill "$server" 2>/dev/null || true
    wait "$server" || true
  fi
  rm -rf "$scratch"
}
trap clean_up EXIT
trap 'exit 130' INT TERM

step() { printf '\n== %s\n' "$*"; }
warpmap() { "$bin/warpmap" "$@"; }
pause() { if $watched; then sleep "$1"; fi; }

start_server() {
  mkfifo "$scratch/ready"
  "$bin/warpmap-server" --listen 127.0.0.1:0 --http 127.0.0.1:0 --data "$scratch/data" \
    >"$scratch/ready" 2>"$scratch/server.log" &
  server=$!
  exec 3<"$scratch/ready"
  { read -r _ _ WARPMAP_SERVER && read -r _ _ viewer; } <&3 || { cat "$scratch/server.log" >&2 && exit 1; }
  export WARPMAP_SERVER
  step "A server is listening on $WARPMAP_SERVER"
  if $watched; then echo "Watch the map at $viewer"; fi
}

map_recording() {
  step "Streaming $1"
  warpmap replay --progress "$@" || echo "The demo goes on with whatever was stored."
  warpmap info
  # Poses that are too uncertain leave nothing to draw yet.
  rm -f "$out/before.png"
  warpmap export "$out/before.png" --zoom 2 || true
  pause 3

  step "Aligning the scans with each other"
  warpmap align --progress || echo "The demo goes on with the poses as they were reported."
  warpmap export "$out/map.png" --zoom 2

  local x y
  warpmap export "$scratch/stored.jsonl" >/dev/null
  read -r x y < <(sed -n '1{s/.*"pose": \[\([^,]*\),\([^,]*\),.*/\1 \2/p;q}' "$scratch/stored.jsonl")
  step "A planner asks about the robot's first place, and about one that nobody has seen"
  warpmap query --point "$x,$y" --point 1e7,1e7
  step "What is the nearest obstacle there?"
  warpmap nearest --point "$x,$y"
  step "Where is most left to explore?"
  warpmap frontiers | sed -n 1,4p
}

tell_story() {
  local pace=() everything=(--region "-3,-3,33,23" --zoom 2)
  local planner=$bin/example-live-planner
  if [[ ! -e $planner ]]; then planner=$bin/../libexec/warpmap/example-live-planner; fi # Installed.
  plan() { "$planner" "$WARPMAP_SERVER" 1.5 6.25 27.5 17.5 0 >"$out/route.csv"; }
  if $watched; then pace=(--rate 6); fi
  warpmap simulate "$scratch/scans.jsonl" --pose-noise 0,0,0 --drift 0.03,0.003,0.005 >/dev/null
  pause 3

  step "A robot tours an office on odometry alone. It drifts, says so, and its map goes soft"
  warpmap replay --progress "${pace[@]}" "$scratch/scans.jsonl"
  warpmap export "$out/before.png" "${everything[@]}" --trajectory
  step "A planner asks about the far wall and a spot before it, then for a route across"
  warpmap query --point 27.5,19.9 --point 27.5,19.3
  plan || true
  pause 4

  step "Aligning the scans with each other closes the loop, and repairs the map"
  warpmap align --progress
  step "The planner asks again"
  warpmap query --point 27.5,19.9 --point 27.5,19.3
  plan
  warpmap check --radius 0.25 "$out/route.csv"
  warpmap export "$out/map.png" "${everything[@]}" --path "$out/route.csv"
}

# In a map of its own, of which the first robot has seen only a part.
tell_day_two() {
  local map=(--map day-two) everything=(--region "-3,-3,33,23" --zoom 2)
  local odometry=(--pose-noise "0,0,0" --drift "0.03,0.003,0.005")
  warpmap simulate "$scratch/first.jsonl" "${odometry[@]}" --source first --scans 330 >/dev/null
  warpmap simulate "$scratch/second.jsonl" "${odometry[@]}" --source second --switch-on-at 230 \
    --scans 420 >/dev/null
  pause 4

  step "Day two, in the map day-two. One robot has mapped the south of the office"
  warpmap replay "${map[@]}" "$scratch/first.jsonl" 2>/dev/null
  warpmap align "${map[@]}" >/dev/null
  step "A second robot is switched on somewhere, with its odometry at zero. It asks where it is"
  head -n 30 "$scratch/second.jsonl" | warpmap locate "${map[@]}" -
  step "It sends its scans all the same. They contradict the map, so they are held and change nothing"
  warpmap replay "${map[@]}" "$scratch/second.jsonl" 2>&1
  warpmap export "$out/day-two-held.png" "${map[@]}" "${everything[@]}" --trajectory
  pause 4
  step "Aligning finds the drive, and it extends the map"
  warpmap align "${map[@]}" --progress
  warpmap export "$out/day-two.png" "${map[@]}" "${everything[@]}" --trajectory
}

mkdir -p "$out"
start_server
if [[ $# -gt 0 ]]; then
  map_recording "$@"
else
  tell_story
  tell_day_two
fi
step "The map is in $out/map.png"
if [[ -e $out/before.png ]]; then echo "Before aligning, it was $out/before.png"; fi
if $watched; then
  echo "The viewer stays up at $viewer until Ctrl-C."
  trap 'exit 0' INT
  wait "$server"
fi
