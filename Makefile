PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check install --quiet
# Tests run one to a core, so the numerical libraries must not take every core as well.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: run test test-slow lint install models openapi pins

run: .venv/serve.installed  ## Serve the bundled models; ARGS="--port 9000" passes options
	$(BIN)/wearcast serve $(ARGS)

test: install
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: install .venv/checks.installed  ## Also needs Chromium, helm and promtool; see .ci/run
	$(PYTEST) -m slow $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/dev.installed  ## Create .venv with every extra

models: install  ## Rebuild models_store
	$(BIN)/python examples/build_models.py

openapi: .venv/serve.installed  ## Write openapi.yaml from the schemas
	$(BIN)/python -m wearcast.api.openapi > openapi.yaml

pins:  ## Resolve requirements/ again; needs uv. ARGS=--upgrade moves to the newest releases
	scripts/pin-requirements.sh $(ARGS)

.venv/%.installed: requirements/%.txt .venv/wearcast.linked
	@echo "Installing $< into .venv"
	@$(PIP) --no-deps --no-compile --requirement $<
	@touch $@

.PRECIOUS: .venv/wearcast.linked
.venv/wearcast.linked: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wearcast needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(PIP) --no-deps --editable .
	@touch $@
