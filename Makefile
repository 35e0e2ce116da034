PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test bench installed

demo: .venv/.core
	$(BIN)/lmikit-delay design nine-bus

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2

bench: .venv/.bench
	$(BIN)/pytest bench -q --benchmark-quiet $(ARGS)

installed: .venv/.dev
	bash .ci/installed $(BIN)/python

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
