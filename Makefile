PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint system

demo: system .venv/product
	$(BIN)/reportgen demo -o out/demo

test: system .venv/tools
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: system .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

system:
	@PYTHON="$(PYTHON)" bash .ci/system-packages

$(BIN)/pip: | system
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q reportgen
	@touch $@

.venv/tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/python -m compileall -q reportgen
	@touch $@ .venv/product
