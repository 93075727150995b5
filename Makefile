PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PORT ?= 8080

.PHONY: run test test-fast bench lint format stack wheel lock clean

run: $(VENV)/.runtime  ## Serve two sample tenants on loopback
	$(BIN)/idgate demo --port $(PORT)

test: $(VENV)/.dev  ## Every test, against real servers
	@$(BIN)/python -m compileall -q src  # or each process that the tests start may compile it anew
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

test-fast: $(VENV)/.dev  ## The tests that need no server
	$(BIN)/pytest -m "not slow" --numprocesses auto --maxprocesses 4

bench: $(VENV)/.dev  ## The figures of docs/performance.md; PARTS="ldap job" picks some
	$(BIN)/python -m bench $(PARTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

stack: $(VENV)/.dev  ## Two Keycloaks, OpenLDAP and the gateway, until Ctrl-C
	exec $(BIN)/python -m tests.stack --port $(PORT)

wheel: $(VENV)/.dev
	$(BIN)/python -m build --wheel

UV ?= uv
COMPILE := $(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
lock:  ## Pin the dependencies again after a change to pyproject.toml; needs uv
	$(COMPILE) --output-file requirements/runtime.txt
	$(COMPILE) --group dev --constraint requirements/runtime.txt --output-file requirements/dev.txt

clean:
	rm -rf $(VENV) dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("idgate needs Python 3.11 or later: set PYTHON=...")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/.runtime $(VENV)/.dev: $(VENV)/.%: requirements/%.txt pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --requirement $< --editable .
	@touch $@
