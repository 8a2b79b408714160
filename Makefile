PYTHON ?= $(shell for p in python3 python3.11 python3.12 python3.13 python3.14; do \
	$$p -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))' 2>/dev/null \
	&& echo $$p && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# More processes than two cores have, since browser and server tests spend much of their time waiting.
# Files go in their own order. By default those with few tests would go last, and they are the slowest.
PARALLEL := --numprocesses=3 --dist=loadfile --no-loadscope-reorder
# The tests start many processes, each of which would otherwise compile the source again.
unexport PYTHONDONTWRITEBYTECODE
HOST ?= 127.0.0.1
PORT ?= 8000

.PHONY: demo test test-slow test-reference test-browser test-postgresql test-thorough lint benchmark wheel-check

demo: export OWLSITE_HOME ?= $(CURDIR)/.demo
demo: .venv/.product
	@$(BIN)/owlsite demo
	@exec $(BIN)/owlsite serve --host $(HOST) --port $(PORT)

# tests/support/suites.py sorts the tests into these suites.
test: .venv/.test
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadfile --no-loadscope-reorder --suite=quick $(ARGS)

test-slow test-reference test-browser: test-%: .venv/.test
	$(BIN)/python -m pytest $(PARALLEL) --suite=$* $(ARGS)

test-postgresql: .venv/.test
	$(BIN)/python -m tests.support.services $(PARALLEL) --suite=postgresql $(ARGS)

test-thorough: .venv/.test
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadfile --suite=thorough $(ARGS)

lint: export OWLSITE_HOME = $(CURDIR)/build/lint-home
lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/owlsite makemigrations --check --dry-run

benchmark: .venv/.test
	$(BIN)/python -m benchmarks $(ARGS)

wheel-check: .venv/.test .venv/.lint
	$(BIN)/python -m pytest --numprocesses=2 tests/installed

.venv/.made:
	@test -n "$(PYTHON)" || { echo "Owlsite needs Python 3.11 to 3.14. Name yours: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv .venv
	@touch $@

.venv/.product: .venv/.made pyproject.toml constraints.txt
	@echo "Installing Owlsite into .venv, which takes a minute or two the first time."
	$(INSTALL) --editable .
	@touch $@

.venv/.test .venv/.lint: .venv/.%: .venv/.product
	$(INSTALL) --editable '.[$*]'
	@touch $@
