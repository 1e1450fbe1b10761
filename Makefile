# Every target installs what it needs into a virtual environment.
#   PYTHON  creates the environment: 3.11 or later, and 3.12 or later to benchmark jaxgsa
#   VENV    where the environment lives
#   PINS    further requirements for a new environment, such as jax==0.10.0
#   GPU_VENV  where gpu-check keeps an environment of its own, of 1.4 GB

PYTHON ?= python3
VENV ?= .venv
PINS ?=
BIN = $(VENV)/bin
GPU_VENV ?= .venv-gpu

.PHONY: papers demo test lint docs tutorials bench gpu-check

demo: $(VENV)/.installed
	$(BIN)/jaxsa demo

test: $(VENV)/.installed-test
	$(BIN)/pytest -n 2 $(TEST_FLAGS)
	$(BIN)/pytest -n 2 --as-released

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Writes the manual to site/.
docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build --strict

# Renews the output and the pictures in the tutorials.
tutorials: $(VENV)/.installed-test
	$(BIN)/python tests/tutorials.py

# BENCH_FLAGS=--quick checks the scripts at small sizes.
bench: $(VENV)/.installed-bench
	@$(BIN)/python -c 'import sys; sys.exit(sys.version_info < (3, 12))' || { \
	    echo "jaxgsa needs Python 3.12 or later: make bench PYTHON=python3.12 VENV=.venv-bench"; \
	    exit 1; }
	$(BIN)/python bench/sobol_speed.py $(BENCH_FLAGS)
	$(BIN)/python bench/sobol_overhead.py $(BENCH_FLAGS)
	$(BIN)/python bench/kinds_speed.py $(BENCH_FLAGS)
	$(BIN)/python bench/small_studies.py $(BENCH_FLAGS)
	$(BIN)/python bench/large_models.py $(BENCH_FLAGS)
	$(BIN)/python bench/sobol_intervals.py $(BENCH_FLAGS)
	$(BIN)/python bench/coverage $(BENCH_FLAGS)
	$(BIN)/python bench/adaptive $(BENCH_FLAGS)
	$(BIN)/python bench/levels_speed.py $(BENCH_FLAGS)
	$(BIN)/python bench/delta_accuracy.py $(BENCH_FLAGS)
	$(BIN)/python bench/delta_speed.py $(BENCH_FLAGS)
	$(BIN)/python bench/dgsm_speed.py $(BENCH_FLAGS)
	$(BIN)/python bench/index_accuracy.py $(BENCH_FLAGS)
	$(BIN)/python bench/pce_speed.py $(BENCH_FLAGS)
	$(BIN)/python bench/morris_shapley_speed.py $(BENCH_FLAGS)
	$(BIN)/python bench/scaling.py $(BENCH_FLAGS)
	$(BIN)/python bench/peers $(BENCH_FLAGS)
	$(BIN)/python bench/commands.py $(BENCH_FLAGS)
	$(BIN)/python bench/soak.py $(BENCH_FLAGS)

# Compiles for an A100 and needs no GPU. Of CUDA it installs only the compiler, in a set that works.
gpu-check: $(GPU_VENV)/.installed-compiler
	$(GPU_VENV)/bin/python bench/gpu_check.py $(BENCH_FLAGS)

$(GPU_VENV)/.installed-compiler: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 12))' || { \
	    echo "gpu-check needs Python 3.12 or later: make gpu-check PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(GPU_VENV)
	$(GPU_VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable . \
	    jax==0.12.1 jax-cuda13-plugin==0.12.1 'nvidia-cuda-nvcc==13.*'
	@touch $@

# Writes docs/papers.md and its plots.
papers: $(VENV)/.installed-bench
	$(BIN)/python bench/papers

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
