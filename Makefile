# Every target makes the virtual environment that it needs. Pick an interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs benchmark calibrate pictures

demo: .venv/core
	$(BIN)/pde run runs/american_put.yaml

test: .venv/dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

benchmark: .venv/dev
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.latency
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.local
	$(BIN)/python -m benchmarks.fits
	$(BIN)/python -m benchmarks.beyond_plain
	$(BIN)/python -m benchmarks.rates
	$(BIN)/python -m benchmarks.factors
	$(BIN)/python -m benchmarks.leverage
	$(BIN)/python -m benchmarks.sheet_speed
	$(BIN)/python -m benchmarks.benchop
	$(BIN)/python -m benchmarks.frontier

calibrate: .venv/dev
	$(BIN)/python -m benchmarks.calibrate

pictures: .venv/dev
	PATH="$(CURDIR)/$(BIN):$$PATH" sh docs/draw.sh

.venv/core: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch .venv/core $@
