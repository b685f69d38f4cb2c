PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check install --quiet --no-deps
# uv is several times as fast as pip. pip takes over where uv fails, as behind a mirror in pip.conf.
install-pinned = $(BIN)/uv pip install --quiet --no-deps --compile-bytecode --python .venv $(1) \
	|| $(PIP) $(1)
# Tests run one to a core, so the numerical libraries must not take every core as well.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: run test test-slow test-long lint install servers models openapi warnings pins

run: .venv/serve.installed  ## Serve the bundled models; ARGS="--port 9000" passes options
	$(BIN)/wearcast serve $(ARGS)

test: install
	$(PYTEST) -m "not (slow or long)" $(ARGS)

test-slow: install .venv/checks.installed  ## Also uses Chromium, promtool, the databases and `make servers`; see .ci/run
	$(PYTEST) -m "slow and not long" $(ARGS)

test-long: install  ## After a change to fitting or inference
	$(PYTEST) -m long $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/dev.installed  ## Create .venv with every extra

servers: .venv/servers/.installed  ## Install helm, Kubernetes' API server and MinIO; needs micromamba

models: install  ## Rebuild models_store
	$(BIN)/python examples/build_models.py

openapi: .venv/serve.installed  ## Write openapi.yaml from the schemas
	$(BIN)/python -m wearcast.api.openapi > openapi.yaml

warnings: .venv/serve.installed  ## Write docs/warnings.md from the registry of codes
	$(BIN)/python scripts/write_warnings.py > docs/warnings.md

pins: .venv/wearcast.linked  ## Resolve requirements/ again; ARGS=--upgrade takes the newest
	scripts/pin-requirements.sh $(ARGS)

.venv/%.installed: requirements/%.txt .venv/wearcast.linked
	@echo "Installing $< into .venv"
	@$(call install-pinned,--requirement $<)
	@touch $@

.venv/servers/.installed: scripts/install-servers.sh
	$<
	@touch $@

.PRECIOUS: .venv/wearcast.linked
.venv/wearcast.linked: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wearcast needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@test -x $(BIN)/uv || $(PIP) uv==0.13.15
	@$(call install-pinned,--editable .)
	@touch $@
