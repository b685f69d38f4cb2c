#!/usr/bin/env bash
# Resolve pyproject.toml into requirements/, for every platform and supported Python.
# dev.txt decides each version and the rest follow it, so the image runs what was tested.
set -euo pipefail
cd "$(dirname "$0")/.."

pin() {
  PATH=.venv/bin:$PATH uv pip compile --quiet --universal --python-version 3.11 --no-annotate \
    --custom-compile-command "make pins" --output-file "requirements/$1.txt" "${@:2}"
}
follow=(--constraint requirements/dev.txt "$@")

pin dev pyproject.toml --extra dev "$@"
pin checks --group checks "${follow[@]}"
pin serve pyproject.toml "${follow[@]}"
pin image-serve pyproject.toml --extra s3 --generate-hashes "${follow[@]}"
pin image-fit pyproject.toml --extra s3 --extra fit --extra files --generate-hashes "${follow[@]}"
