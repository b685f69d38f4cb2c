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
stores=(--extra s3 --extra gcs --extra azure)
pin image-serve pyproject.toml "${stores[@]}" --generate-hashes "${follow[@]}"
pin image-fit pyproject.toml "${stores[@]}" --extra fit --extra files --extra sql \
  --generate-hashes "${follow[@]}"
