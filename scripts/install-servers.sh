#!/usr/bin/env bash
# Install helm, a Kubernetes API server and MinIO from conda-forge into .venv/servers, where the
# slow tests look for them. Nothing is started.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(
  etcd=3.4.16
  kubernetes-client=1.34.3
  kubernetes-helm=4.2.0
  kubernetes-server=1.34.3
  minio-server=2025.01.20.14.49.07
)

if ! command -v micromamba >/dev/null; then
  echo "micromamba is not on the PATH, and the test servers are installed with it." \
    "Install micromamba as the Mamba project's manual describes, then run this again." >&2
  exit 1
fi

micromamba create --yes --quiet --prefix "$PWD/.venv/servers" \
  --override-channels --channel conda-forge "${packages[@]}"
