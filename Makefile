# Each target builds the environment that it needs, in $(VENV).
VENV ?= .venv
PYTHON ?= $(shell sh scripts/find-python 12 13 14 11)
BIN = $(VENV)/bin
PYTEST = $(BIN)/python -m pytest -q -n 2 --dist loadfile
CORE_TESTS = tests/data tests/losses tests/models tests/inference tests/cli tests/machine

.PHONY: demo install test test-slow test-core test-lowest test-rounding lint bench docs notebooks rerun-notebooks

demo: $(VENV)/has-base
	$(BIN)/lifebayes check carbon-fibre --model emed --fix beta=3 --prior "gamma(1.4,0.4)" --seed 1

install: $(VENV)/has-dev

test: $(VENV)/has-dev
	$(PYTEST)

test-slow: $(VENV)/has-dev
	$(PYTEST) -m slow

test-core: $(VENV)/has-dev
	$(PYTEST) $(CORE_TESTS)

# The core tests on the lowest versions that pyproject.toml allows. Give it Python 3.11 and a VENV of its own.
# The slow tests of compiled code run too, since that code leans on Numba's and nutpie's internals.
test-lowest: $(VENV)/has-lowest
	$(PYTEST) $(CORE_TESTS)
	$(PYTEST) -m slow tests/machine/test_compiled_code.py tests/inference/pymc_models

# The verdicts again, with NumPy's AVX-512 code off: it rounds differently.
test-rounding: $(VENV)/has-dev
	NPY_DISABLE_CPU_FEATURES="X86_V4 AVX512_ICL AVX512_SPR" $(PYTEST) tests/inference/tails/test_existence.py

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/has-dev
	$(BIN)/python -m benchmarks

# The manual as a web site, in build/manual. Any warning fails the build.
docs: $(VENV)/has-docs
	$(BIN)/python -m scripts.manual

# Run every notebook again, and store its outputs in place.
rerun-notebooks: $(VENV)/has-dev
	$(BIN)/python -m scripts.rerun_notebooks

notebooks: $(VENV)/has-notebooks
	$(BIN)/jupyter lab notebooks

$(BIN)/pip:
	@python="$(PYTHON)"; test -n "$$python" && "$$python" -m venv $(VENV)

$(VENV)/has-lowest: pyproject.toml scripts/lowest-versions | $(BIN)/pip
	@echo "Installing the lowest versions into $(VENV)." >&2
	@$(BIN)/python scripts/lowest-versions > $(VENV)/lowest.txt
	@$(BIN)/python -m pip install --quiet --constraint $(VENV)/lowest.txt --editable ".[test]"
	@touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	@echo "Installing into $(VENV); the first time takes a minute or two." >&2
	@$(BIN)/python -m pip install --quiet --editable ".$(if $(filter base,$*),,[$*])"
	@touch $@
