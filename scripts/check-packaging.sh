#!/usr/bin/env bash
# Install what is committed as a wheel and from a git URL, and use it from outside the checkout:
# serve the bundled models without PyMC, then add the fit extra and fit. Last, run the tests with
# the first Python and every direct dependency at its declared lower bound.
#
#     scripts/check-packaging.sh python3.11 python3.13
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)

source "$checkout/scripts/checks.sh"
cd "$work"
unset WEARCAST_STORE PYTHONPATH
git clone --quiet "$checkout" source

serve_bundled_models() {
  venv/bin/python -c 'import importlib.util as u; assert not u.find_spec("pymc")'
  : >log
  venv/bin/wearcast serve --port 0 --workers 1 2>log &
  server=$!
  local url
  url=$(await_url)
  venv/bin/python source/helm/wearcast/files/smoke_test.py "$url"
  kill $server
  wait $server
  server=
}

for python in "${@:-python3}"; do
  for route in wheel git; do
    echo "== $("$python" --version), from $route"
    "$python" -m venv --clear venv
    pip=(venv/bin/pip --quiet --disable-pip-version-check)
    if [[ $route == wheel ]]; then
      "${pip[@]}" wheel --no-deps --wheel-dir dist ./source
      url=file://$(echo "$work"/dist/*.whl)
    else
      url=git+file://localhost$work/source
    fi
    "${pip[@]}" install --no-compile "wearcast @ $url"
    serve_bundled_models
    "${pip[@]}" install --no-compile "wearcast[fit] @ $url"
    venv/bin/wearcast fit source/examples/terminals.csv --characteristic terminal_2 \
      --model ig-power --threshold 0.4 --name check --store store --json >fit.json
    venv/bin/python -c 'import json; fit = json.load(open("fit.json"))
assert fit["method"] == "mcmc" and fit["diagnostics"]["converged"]
print("fitted with PyMC", fit["libraries"]["pymc"])'
  done
done
echo "== $("${1:-python3}" --version), at the lower bounds"
"${1:-python3}" -m venv --clear venv
venv/bin/pip --quiet --disable-pip-version-check install uv
venv/bin/uv pip compile --quiet --python venv --resolution lowest-direct --extra all \
  --output-file lowest.txt source/pyproject.toml
venv/bin/uv pip install --quiet --python venv --constraint lowest.txt --editable "source[dev]"
cd source
OMP_NUM_THREADS=1 ../venv/bin/pytest --quiet --numprocesses auto -m "not (slow or long)"
echo "Every install works."
