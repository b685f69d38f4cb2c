# shellcheck shell=bash
# Sourced by the check scripts: a folder to work in, and a server that never outlives the script.

work=$(mktemp -d)
server=
finish() {
  [[ -z $server ]] || kill "$server" 2>/dev/null || true
  wait
  rm -rf "$work"
}
trap finish EXIT

# Print the URL that a starting server writes to $work/log, or else the log.
await_url() {
  for _ in {1..600}; do
    grep -o -m 1 'http://127.0.0.1:[0-9]*' "$work/log" && return
    sleep 0.1
  done
  cat "$work/log" >&2
  return 1
}
