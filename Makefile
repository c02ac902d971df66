# Every target makes its own environment in .venv; only Python 3.11 or later is needed.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Tests run in parallel, so each keeps to one thread.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

# Pages that are run to get their output. Each is run again only if it, or the package, has changed.
VIGNETTES = $(filter-out vignettes/build.py,$(wildcard vignettes/*.py))
PAGES = $(VIGNETTES:vignettes/%.py=build/vignettes/%.md) build/vignettes/tutorial.md
PAGES += $(patsubst docs/tasks/%,build/vignettes/%,$(wildcard docs/tasks/*.md))
SOURCES = vignettes/build.py $(wildcard data/*.csv) $(shell find pybnpmix -name '*.py')

.PHONY: demo test test-exhaustive lint docs vignettes benchmark wheel-check

demo: BIRDS = island bill_length_mm bill_depth_mm flipper_length_mm body_mass_g sex
demo: $(VENV)/.installed
	mkdir -p build
	$(BIN)/pybnpmix fit penguins --columns $(BIRDS) --seed 1 --plot build/demo.png --report build/demo.html
	@echo "Wrote build/demo.png and build/demo.html"

test: $(VENV)/.installed-dev
	$(PYTEST)

test-exhaustive: $(VENV)/.installed-dev
	$(PYTEST) -m "exhaustive$(if $(WITHOUT), and not $(WITHOUT))"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: vignettes
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "Open build/site/index.html"

vignettes: $(PAGES)

build/vignettes/%.md: vignettes/%.py $(SOURCES) $(VENV)/.installed-dev
	$(BIN)/python vignettes/build.py $<

build/vignettes/%.md: docs/%.md $(SOURCES) $(VENV)/.installed-dev
	$(BIN)/python vignettes/build.py $<

build/vignettes/%.md: docs/tasks/%.md $(SOURCES) $(VENV)/.installed-dev
	$(BIN)/python vignettes/build.py $<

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
