# Needs Python 3.11 or later. Everything is installed into ./.venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
NODE_RED := 4.1.18
FAULTS := $(addprefix tests/daemon/,test_faults.py test_hangs.py test_standby.py) \
	tests/page/test_takeover.py
SLOW := $(FAULTS) tests/release tests/interop

# The tests keep every core busy already, and idle BLAS threads spin.
test faults compat interop: export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test faults compat interop lint clean compiled

demo: .venv/installed
	$(BIN)/deltarec demo $(ARGS)

# More workers than a small machine has cores, since many tests wait for a heartbeat.
test: compiled
	$(BIN)/pytest -q -n 4 --dist loadgroup $(addprefix --ignore=,$(SLOW)) $(ARGS)

# The daemon, the broker and the database are killed, frozen and cut off.
faults: compiled
	$(BIN)/pytest -q -n 4 $(FAULTS) $(ARGS)

# Against both releases, which it unpacks from their commits.
compat: compiled
	$(BIN)/pytest -q -n 2 --dist loadgroup tests/release $(ARGS)

# Against RabbitMQ, NATS, Node-RED, PgBouncer, nginx and Firefox, and through
# proxies that impose limits and faults.
interop: compiled .node-red/$(NODE_RED)
	$(BIN)/pytest -q -n 3 --dist loadgroup tests/interop $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	PYTHONPATH=.typing $(BIN)/lint-imports --no-logo

clean:
	rm -rf .venv .release .node-red build dist *.egg-info

# Tests start hundreds of processes. Where Python may not cache bytecode, each would compile it.
compiled: .venv/installed-dev
	@$(BIN)/python -m compileall -q -x '^\./(\.|build/)' .

.node-red/$(NODE_RED):
	npm install --prefix .node-red --no-package-lock --no-audit --no-fund --ignore-scripts \
		--loglevel error node-red@$(NODE_RED)
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing deltarec into .venv; this takes a minute or two, once."
	$(INSTALL) -e .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[dev]"
	@touch $@ .venv/installed
