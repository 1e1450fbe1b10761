# Every target installs what it needs into a virtual environment.
#   PYTHON  creates the environment: 3.11 or later, and 3.12 or later to benchmark jaxgsa
#   VENV    where the environment lives
#   PINS    further requirements for a new environment, such as jax==0.10.0

PYTHON ?= python3
VENV ?= .venv
PINS ?=
BIN = $(VENV)/bin

.PHONY: demo test lint bench

demo: $(VENV)/.installed
	$(BIN)/jaxsa demo

test: $(VENV)/.installed-test
	$(BIN)/pytest -n 2 $(TEST_FLAGS)

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# BENCH_FLAGS=--quick checks the scripts at small sizes.
bench: $(VENV)/.installed-bench
	@$(BIN)/python -c 'import sys; sys.exit(sys.version_info < (3, 12))' || { \
	    echo "jaxgsa needs Python 3.12 or later: make bench PYTHON=python3.12 VENV=.venv-bench"; \
	    exit 1; }
	$(BIN)/python bench/sobol_speed.py $(BENCH_FLAGS)
	$(BIN)/python bench/sobol_overhead.py $(BENCH_FLAGS)
	$(BIN)/python bench/sobol_intervals.py $(BENCH_FLAGS)
	$(BIN)/python bench/levels_speed.py $(BENCH_FLAGS)
	$(BIN)/python bench/delta_accuracy.py $(BENCH_FLAGS)
	$(BIN)/python bench/delta_speed.py $(BENCH_FLAGS)
	$(BIN)/python bench/dgsm_speed.py $(BENCH_FLAGS)
	$(BIN)/python bench/index_accuracy.py $(BENCH_FLAGS)
	$(BIN)/python bench/pce_speed.py $(BENCH_FLAGS)
	$(BIN)/python bench/morris_shapley_speed.py $(BENCH_FLAGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
	    echo "jaxsa needs Python 3.11 or later: name one, as in make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable . $(PINS)
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]' $(PINS)
	@touch $@
