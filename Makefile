CANDIDATES := $(or $(PYTHON),python3 python3.14 python3.13 python3.12 python3.11)
IS_SUPPORTED := import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))
FOUND = $(firstword $(foreach name,$(CANDIDATES),$(shell $(name) -c '$(IS_SUPPORTED)' 2>/dev/null && echo $(name))))
SUPPORTED = $(or $(FOUND),$(error install Python 3.11, 3.12, 3.13 or 3.14 and put it on the PATH, or name it with PYTHON=))
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt --editable

.PHONY: run figures install docs test test-frameworks test-authors test-slurm test-platforms lint bench

run: $(VENV)/runtime
	$(BIN)/python run.py -m dataset=gene delta=0.1

figures: $(VENV)/runtime
	$(BIN)/python scripts/make_figures.py outputs --bundled

install: $(VENV)/installed

# Debian ships ensurepip in a package of its own.
$(BIN)/pip:
	$(SUPPORTED) -m venv $(VENV) || { $(SUPPORTED) -m venv --without-pip $(VENV) && $(SUPPORTED) -m pip --python $(BIN)/python install pip; }

$(VENV)/runtime: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	touch $@

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	touch $@ $(VENV)/runtime

$(VENV)/sphinx: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[docs]'
	touch $@ $(VENV)/runtime

docs: $(VENV)/sphinx
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir docs/_build/doctrees docs docs/_build/html
	@echo "Open docs/_build/html/index.html"

# The tests start Python many times, so it keeps its bytecode even where the environment says not to.
test: install
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q --numprocesses auto --maxprocesses 8 --dist worksteal

test-frameworks: install
	$(INSTALL) '.[torch]' jax
	OMP_NUM_THREADS=1 $(BIN)/pytest -q --numprocesses auto --maxprocesses 4 -m frameworks

test-authors: install
	$(BIN)/pytest -q -m '' tests/study/test_authors_curves.py

test-slurm: install
	tests/with_slurm.sh timeout 900 $(BIN)/pytest -q -m slurm tests/pipeline/running/test_slurm.py

test-platforms: install
	PATH="$(abspath $(BIN)):$$PATH" tests/with_platforms.sh pytest -q -m platforms tests/test_platforms.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install
	$(INSTALL) '.[bench]'
	$(BIN)/python -m benchmarks $(BENCH)
