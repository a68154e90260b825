# Needs Python 3.11 or later. Everything is installed into ./.venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test compat lint clean

demo: .venv/installed
	$(BIN)/deltarec demo $(ARGS)

# More workers than a small machine has cores, since many tests wait for a heartbeat.
test: .venv/installed-dev
	$(BIN)/pytest -q -n 4 --dist loadgroup --ignore tests/release $(ARGS)

# Against the release, which it installs from its commit.
compat: .venv/installed-dev
	$(BIN)/pytest -q tests/release $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	PYTHONPATH=.typing $(BIN)/lint-imports --no-logo

clean:
	rm -rf .venv .release build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing deltarec into .venv; this takes a minute or two, once."
	$(INSTALL) -e .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[dev]"
	@touch $@ .venv/installed
