PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
OLDEST := .venv-oldest

.PHONY: install demo test test-oldest lint

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev,scopes]"
	touch $@

demo: $(READY)
	$(BIN)/kqse demo

test: $(READY)
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

# The tests on the oldest releases that pyproject.toml allows of what users install.
# The extra scopes is left out, since it needs a newer NumPy than the rest does.
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(PYTHON) tests/oldest_versions.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/constraints.txt --editable ".[dev]"
	$(OLDEST)/bin/python -m pytest --numprocesses 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
