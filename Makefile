PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint examples docs benchmark

demo: .venv/ready
	$(BIN)/hwcast design --profile talon

test: .venv/ready
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile -m "not slow"

test-slow: .venv/ready
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile -m slow

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

examples: .venv/ready
	$(BIN)/python -m tools.run_examples

docs: .venv/ready
	$(BIN)/python -m tools.manual.reference
	$(BIN)/mkdocs build

benchmark: .venv/ready
	$(BIN)/python -m tools.benchmark_design; first=$$?; echo; \
	$(BIN)/python -m tools.benchmark_scaling && exit $$first

.venv/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"hwcast needs Python 3.11 or newer: run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
