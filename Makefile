PYTHON ?= python3
VENV ?= .venv
LOWEST ?= .venv-lowest
BIN := $(VENV)/bin

.PHONY: demo test test-all test-lowest lint bench

demo: $(VENV)/.base
	$(BIN)/python examples/demo.py

# Two workers with one BLAS thread each. They start far apart, so few kernels are compiled twice.
PYTEST := -m pytest -q -n 2 --dist worksteal

test: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python $(PYTEST) -m "not slow"

test-all: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python $(PYTEST)

# The same tests, with every dependency at the lowest version that pyproject.toml declares.
test-lowest: $(LOWEST)/.test
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/python $(PYTEST)

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python .ci/snippets.py

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

$(LOWEST)/.test: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/requirements.txt
	$(LOWEST)/bin/python -m pip install -q -r $(LOWEST)/requirements.txt
	touch $@
