PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test test-all lint paper bench check-install check-lowest clean

demo: $(VENV)/with-base  ## price, compress and report; prints where the pages are
	$(BIN)/pricer demo

test: $(VENV)/with-dev  ## all but the slow tests
	$(BIN)/python -m pytest -m "not slow"

test-all: $(VENV)/with-dev
	$(BIN)/python -m pytest

lint: $(VENV)/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

paper: $(VENV)/with-tff $(VENV)/with-quantum  ## the paper's experiments, on TF Quant Finance's paths
	$(BIN)/pricer paper --engine tff

bench: $(VENV)/with-bench
	$(BIN)/python -m benchmarks

check-install: $(VENV)/with-dev  ## a wheel and a git URL, each in a new environment
	PYTHON=$(abspath $(BIN)/python) bash .ci/check-install

check-lowest: $(VENV)/with-dev  ## the demo and the readers' tests on the lowest versions allowed
	PYTHON=$(abspath $(BIN)/python) bash .ci/check-lowest

clean:  ## compiled kernels included
	find . -name __pycache__ -not -path './$(VENV)/*' -prune -exec rm -r {} +
	rm -rf build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/with-base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/with-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	@touch $@
