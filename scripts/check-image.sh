#!/usr/bin/env bash
# Build both targets of the Dockerfile with buildah, fit a model in one, serve it from the other
# and query it. Needs root, buildah and curl; it needs no container engine.
#
# With BASE_IMAGE unset, the base is a stand-in made by mmdebstrap, so no image registry is needed.
set -euo pipefail
cd "$(dirname "$0")/.."

source scripts/checks.sh
chmod 755 "$work"
export BUILDAH_ISOLATION=chroot
buildah=(buildah --root "$work/root" --runroot "$work/run" --storage-driver vfs)
certificates=/etc/ssl/certs/ca-certificates.crt

if [[ -z ${BASE_IMAGE:-} ]]; then
  echo "== Making a stand-in base"
  BASE_IMAGE=localhost/stand-in
  mmdebstrap --quiet --variant=minbase --include=python3-venv,libstdc++6 bookworm "$work/base.tar"
  base=$("${buildah[@]}" from scratch)
  "${buildah[@]}" add --quiet "$base" "$work/base.tar" /
  "${buildah[@]}" config --env PATH=/usr/sbin:/usr/bin:/sbin:/bin --env PIP_CERT=$certificates "$base"
  "${buildah[@]}" commit --quiet --rm "$base" $BASE_IMAGE
fi

for target in serve fit; do
  echo "== Building $target"
  "${buildah[@]}" build --quiet --format docker --target $target --tag wearcast-$target \
    --build-arg BASE_IMAGE="$BASE_IMAGE" --volume $certificates:$certificates:ro .
  "${buildah[@]}" from --pull-never --name $target localhost/wearcast-$target
  "${buildah[@]}" run $target -- du -sh /opt/wearcast
done

echo "== The serving image is not root, cannot change itself and has no PyMC"
[[ $("${buildah[@]}" run serve -- id -u) == 10001 ]]
"${buildah[@]}" run serve -- sh -c '! touch /opt/wearcast/x 2>/dev/null'
"${buildah[@]}" run serve -- python -c 'import importlib.util as u; assert not u.find_spec("pymc")'

echo "== Fitting"
install --directory --owner 10001 "$work/models"
install --mode 644 examples/terminals.csv "$work/readings.csv"
"${buildah[@]}" run --volume "$work/models:/models" --volume "$work/readings.csv:/readings.csv:ro" \
  fit -- wearcast fit /readings.csv --characteristic terminal_2 --model ig-power --threshold 0.4 \
  --name refitted --store /models

# Serve with these arguments, ask each model about its example, and stop with SIGTERM.
query() {
  : >"$work/log"
  # The command is given as one string, because its $$ is for the shell in the container.
  # shellcheck disable=SC2016
  "${buildah[@]}" run --volume "$work/models:/models:ro" serve -- \
    sh -c 'echo $$; exec wearcast serve --host 127.0.0.1 --port 0 "$@"' - "$@" \
    >"$work/pid" 2>"$work/log" &
  local container=$! url
  url=$(await_url)
  # Under chroot isolation the container shares our process ids. Make sure before signalling one.
  grep --quiet --text wearcast "/proc/$(cat "$work/pid")/cmdline"
  server=$(cat "$work/pid")
  "${buildah[@]}" run fit -- python - "$url" <helm/wearcast/files/smoke_test.py
  for page in "" docs openapi.yaml metrics; do
    curl --fail --silent --show-error --output /dev/null "$url/$page"
  done
  kill -TERM "$server"
  wait $container
  server=
}

echo "== Serving the bundled models"
query
echo "== Serving the new fit from a read-only volume, with /tmp closed"
"${buildah[@]}" run --user 0 serve -- chmod 555 /tmp /var/tmp
query --store /models
echo "The image works."
