# Thin wrappers round the `sirlib` command, in a .venv made from the pins.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: book lab assign grade pdf test quick lowest lint hub bench pins

book: .venv/.book
	$(BIN)/sirlib build $(ARGS)

lab: .venv/.book
	$(BIN)/sirlib lab $(ARGS)

assign grade: .venv/.instructor
	$(BIN)/sirlib $@ $(ARGS)

pdf: .venv/.dev
	$(BIN)/sirlib pdf $(ARGS)

test: .venv/.dev
	$(PYTEST) $(ARGS)

# The library alone: no book, kernel or browser.
quick: lint
	$(PYTEST) sirlib $(addprefix tests/,model analysis solvers data inference view) $(ARGS)

# The same tests, with each of sirlib's dependencies at the lowest version that pyproject.toml allows.
LOWEST := _build/lowest
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\([^",]*\).*/\1==\2/p' pyproject.toml > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet --requirement $(LOWEST)/floors.txt pytest filelock \
		ipywidgets libroadrunner markdown-it-py mdit-py-plugins nbclient networkx psutil pyyaml
	$(LOWEST)/bin/python -m pytest $(foreach part,model analysis solvers data inference view,sirlib/$(part) tests/$(part)) $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The instructors' recipe for JupyterHub, on a real hub that listens on this machine only.
hub: .venv/.dev
	$(INSTALL) --constraint requirements-dev.txt --editable '.[hub]'
	$(BIN)/pytest tests/browser/hub.py $(ARGS)

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ARGS)

# Needs uv. Pins that still satisfy pyproject.toml are kept.
COMPILE := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate
pins:
	$(COMPILE) --extra book --output-file requirements.txt
	$(COMPILE) --extra dev --constraint requirements.txt --output-file requirements-dev.txt

.venv/.book: requirements.txt pyproject.toml
	@echo "Installing into .venv. The first time, this takes a few minutes."
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) --requirement requirements.txt --editable .
	touch $@

.venv/.instructor: requirements-dev.txt .venv/.book
	$(INSTALL) --constraint requirements-dev.txt --editable '.[instructor]'
	touch $@

.venv/.dev: requirements-dev.txt .venv/.book
	$(INSTALL) --requirement requirements-dev.txt
	touch $@

.venv/.bench: .venv/.dev
	$(INSTALL) --constraint requirements-dev.txt --editable '.[bench]'
	touch $@
