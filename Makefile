PYTHON ?= python3

.PHONY: reproduce test test-quick lint bench docs

reproduce: .venv/installed
	.venv/bin/mcengine reproduce --summary $(if $(DATA),--data "$(DATA)")

test: .venv-dev/installed
	.venv-dev/bin/pytest -q -n 2

test-quick: .venv-dev/installed
	.venv-dev/bin/pytest -q -n 2 -m "not slow"

lint: .venv-dev/installed
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy

bench: .venv-dev/installed
	.venv-dev/bin/python -m benchmarks

docs: .venv-dev/installed
	.venv-dev/bin/python -m docs.scripts.reference
	.venv-dev/bin/python -m docs.scripts.validation
	.venv-dev/bin/mcengine analyze configs/simulated-trial.csv --method mmrm --baseline "week 0" \
		--control placebo --plot docs/analysis.png > /dev/null

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --editable .
	touch $@

.venv-dev/installed: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/python -m pip install --quiet --editable ".[dev]"
	touch $@
