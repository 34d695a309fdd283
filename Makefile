PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
TORCH := $(shell grep -o 'torch==[0-9.]*' setup.cfg)

.PHONY: demo postgres test coverage lint doc bench-setup bench-hebo

demo: $(VENV)/.base
	$(BIN)/python examples/time_budget.py

postgres: $(VENV)/.dev
	$(BIN)/python -m tests.storage.programs

test: postgres
	$(BIN)/pytest -q -n auto

coverage: postgres
	$(BIN)/pytest -q -n auto --cov

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

doc: $(VENV)/.dev
	$(BIN)/sphinx-build -q -W --keep-going -b html doc doc/_build/html

bench-setup: postgres
	$(BIN)/pip install -q -e ".[bench]"
	$(BIN)/pip install -q --no-deps ISLP==0.6.0 statsmodels==0.15.0  # Only their data is read.

# HEBO needs older libraries than skbo, so the benchmark runs it in an environment of its own.
bench-hebo:
	$(PYTHON) -m venv .venv-hebo
	.venv-hebo/bin/pip install -q $(TORCH)
	.venv-hebo/bin/pip install -q numpy==1.24.4 scipy==1.11.4 pandas==2.1.4 scikit-learn==1.4.2 \
		pymoo==0.6.0 gpytorch==1.11 disjoint-set
	.venv-hebo/bin/pip install -q --no-deps hebo==0.3.6

# The oldest Python gets the oldest torch. It goes in first, or pip would pick the newest.
$(VENV)/.base: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q '$(TORCH); python_version == "3.11"'
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(BIN)/pip install -q -e ".[dev,plot,dask,postgres]"
	touch $@
