# Every target makes the virtual environment that it needs. Pick an interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmark calibrate pictures clean

demo: .venv/core .venv/kernels
	$(BIN)/pde run runs/american_put.yaml

test: .venv/dev .venv/kernels
	$(BIN)/pytest

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/dev .venv/kernels
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.latency
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.frontier

calibrate: .venv/dev .venv/kernels
	$(BIN)/python -m benchmarks.calibrate

pictures: .venv/core .venv/kernels
	PATH="$(CURDIR)/$(BIN):$$PATH" sh docs/draw.sh

clean:
	find pde grids -name '*.nb[ic]' -delete

.venv/kernels: $(wildcard grids/*.py pde/solver/kernels/*.py) pde/solver/readings.py
	@$(MAKE) --silent clean
	@mkdir -p .venv && touch $@

.venv/core: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch .venv/core $@
