PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
TORCH := $(shell grep -o 'torch==[0-9.]*' setup.cfg)

.PHONY: demo test coverage lint doc bench-setup

demo: $(VENV)/.base
	$(BIN)/python examples/tune_pipeline.py

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto

coverage: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --cov

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

doc: $(VENV)/.dev
	$(BIN)/sphinx-build -q -W --keep-going -b html doc doc/_build/html

bench-setup: $(VENV)/.dev
	$(BIN)/pip install -q -e ".[bench]"

# The pinned torch goes in first, or pip would pick the newest build for the package's range.
$(VENV)/.base: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q $(TORCH)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(BIN)/pip install -q -e ".[dev,plot,dask]"
	touch $@
