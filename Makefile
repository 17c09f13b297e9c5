# Needs only Python 3.11+ and make. Every environment is built here, from locked versions.
PYTHON ?= python3
UV_VERSION := 0.13.15
UV := .envs/uv/bin/uv
PEER := .envs/openleadr
SYNC := $(UV) sync --quiet --locked --inexact --compile-bytecode --python $(PYTHON)
export UV_PYTHON_DOWNLOADS := never

.PHONY: demo install test bench bench-scale faults lint format schemas check-wheel lock clean

demo: install
	@.venv/bin/gridshed demo $(ARGS)

install: $(UV)
	$(SYNC)

test: $(UV) $(PEER)/.ready
	$(SYNC) --group test
	.venv/bin/pytest -n auto --maxprocesses 4 $(ARGS)

bench: $(UV) $(PEER)/.ready
	$(SYNC) --group test
	.venv/bin/python -m benchmarks.throughput $(ARGS)

bench-scale: $(UV) $(PEER)/.ready
	$(SYNC) --group test
	.venv/bin/python -m benchmarks.scale $(ARGS)

faults: $(UV)
	$(SYNC) --group test
	.venv/bin/python -m benchmarks.faults $(ARGS)

lint: $(UV)
	$(SYNC) --group lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

format: $(UV)
	$(SYNC) --group lint
	.venv/bin/ruff check --fix-only .
	.venv/bin/ruff format .

schemas: install
	.venv/bin/python schemas/generate.py

check-wheel: $(UV)
	UV=$(abspath $(UV)) PYTHON=$(PYTHON) bash .ci/check-wheel

lock: $(UV)
	$(UV) lock
	$(UV) pip compile --quiet --universal --python-version 3.11 --no-header \
		tests/peers/requirements.in -o tests/peers/requirements.txt

clean:
	rm -rf .venv .envs dist

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"Gridshed needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .envs/uv
	.envs/uv/bin/pip install --quiet --disable-pip-version-check uv==$(UV_VERSION)

# openleadr's pins conflict with ours, and a peer is a better witness when it shares no code with us.
$(PEER)/.ready: tests/peers/requirements.txt | $(UV)
	$(UV) venv --quiet --clear --python $(PYTHON) $(PEER)
	$(UV) pip sync --quiet --compile-bytecode --python $(PEER) $<
	touch $@
