PYTHON ?= python3
BIN := .venv/bin
# Debian ships ensurepip in a package of its own.
VENV_WITHOUT_ENSUREPIP = { $(PYTHON) -m venv --without-pip .venv && $(PYTHON) -m pip --python $(BIN)/python install pip; }

.PHONY: run install test test-slurm lint bench

run: install
	$(BIN)/python run.py -m dataset=gene delta=0.1

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv || $(VENV_WITHOUT_ENSUREPIP)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

test: install
	$(BIN)/pytest -q --numprocesses auto --maxprocesses 8 --dist worksteal

test-slurm: install
	tests/with_slurm.sh timeout 900 $(BIN)/pytest -q -m slurm tests/test_slurm.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[bench]'
	$(BIN)/python -m benchmarks
