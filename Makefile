PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: demo test lint kernels install

demo: install
	@$(BIN)/ppf run demo --cores $(CORES) $(if $(VERBOSE),--verbose)

# The files go in order of name, so the demo, which is the longest, starts early.
test: lint kernels
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder --durations 10

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# Compiling takes one core, so with --jobs the linters can have the other.
kernels: install
	$(BIN)/python -c 'from ppfcore.kernels import bins, mutations, relevance, sites, subsets'

install: .venv/installed

.venv/installed: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement envs/requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@
