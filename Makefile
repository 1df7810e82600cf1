PYTHON ?= python3
VENV ?= .venv
ARGS ?=
JOBS ?= auto

.PHONY: docs demo test test-all lint notebooks

demo: $(VENV)/.package
	$(VENV)/bin/gff demo

# Each process keeps to one core, unless a test asks for workers.
PYTEST = OPENBLAS_NUM_THREADS=1 LOKY_MAX_CPU_COUNT=1 \
	$(VENV)/bin/pytest -n $(JOBS) --maxprocesses 4 --dist worksteal

test: $(VENV)/.quick-test
	$(PYTEST) -m "not slow" $(ARGS)

test-all: $(VENV)/.test
	$(PYTEST) $(ARGS)

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

docs: $(VENV)/.docs
	rm -rf build/manual && mkdir -p build/manual
	cp -R README.md CONTRIBUTING.md CITATION.cff docs models notebooks build/manual
	$(VENV)/bin/mkdocs build --strict

notebooks: $(VENV)/.dev
	PATH="$(abspath $(VENV))/bin:$$PATH" jupyter nbconvert --execute --inplace \
		--ExecutePreprocessor.record_timing=False notebooks/*.ipynb

$(VENV)/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name it: make PYTHON=python3.12 demo")'
	$(PYTHON) -m venv $(VENV)

# pip compiles bytecode on one core. Here all do, and a file that fails is left, as pip leaves it.
define install
$(VENV)/bin/pip install --quiet --disable-pip-version-check --no-compile --editable $(1)
@$(VENV)/bin/python -m compileall -qq -j 0 -x /tests/ $(VENV)/lib gff_pymc >/dev/null 2>&1 || true
@touch $@
endef

$(VENV)/.package: pyproject.toml | $(VENV)/bin/pip
	$(call install,.)

$(VENV)/.quick-test: pyproject.toml | $(VENV)/bin/pip
	$(call install,".[quick-test]")

$(VENV)/.test: pyproject.toml | $(VENV)/bin/pip
	$(call install,".[test]")

$(VENV)/.docs: pyproject.toml | $(VENV)/bin/pip
	$(call install,".[docs]")

$(VENV)/.dev: pyproject.toml | $(VENV)/bin/pip
	$(call install,".[dev]")
	@touch $(VENV)/.package $(VENV)/.quick-test $(VENV)/.test $(VENV)/.docs
