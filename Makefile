# Every target makes its own environment in .venv; only Python 3.11 or later is needed.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Tests run in parallel, so each keeps to one thread.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-exhaustive lint vignettes benchmark wheel-check

demo: $(VENV)/.installed
	mkdir -p build
	$(BIN)/pybnpmix density faithful --seed 1 --plot build/demo.png --report build/demo.html
	@echo "Wrote build/demo.png and build/demo.html"

test: $(VENV)/.installed-dev
	$(PYTEST)

test-exhaustive: $(VENV)/.installed-dev
	$(PYTEST) -m exhaustive

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

vignettes: $(VENV)/.installed-dev
	$(BIN)/python vignettes/build.py

benchmark: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks $(PARTS)

wheel-check: $(VENV)/.installed-dev
	.ci/wheel $(BIN)/python

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@
