PYTHON ?= python3

# The tests start hundreds of processes, which should not each compile what they import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: reproduce test test-quick test-bounds test-oldest lint bench sweep docs

reproduce: .venv/installed
	.venv/bin/mcengine reproduce --summary $(if $(DATA),--data "$(DATA)")

test: .venv-dev/installed
	.venv-dev/bin/pytest -q -n 2 --dist worksteal -m "not sweep"

test-quick: .venv-dev/installed
	.venv-dev/bin/pytest -q -n 2 -m "not slow and not sweep"

# The kernels check no index, unless this is set.
test-bounds: .venv-dev/installed
	NUMBA_BOUNDSCHECK=1 .venv-dev/bin/pytest -q -n 2 --dist worksteal -m "not slow and not sweep" \
		tests/kernels tests/studies tests/distributions

test-oldest: .venv-oldest/installed
	.venv-oldest/bin/pytest -q -n 2 -m "not slow and not sweep"

lint: .venv-dev/installed
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy

bench: .venv-dev/installed .venv-mkl/tried
	.venv-dev/bin/pytest -q tests/test_benchmark_peers.py
	MKLROOT="$(CURDIR)/.venv-mkl" .venv-dev/bin/python -m benchmarks

sweep: .venv-dev/installed
	.venv-dev/bin/pytest -q -n 2 -m sweep
	.venv-dev/bin/python -m benchmarks.checks.improved_estimator
	.venv-dev/bin/python -m benchmarks.checks.long_runs
	.venv-dev/bin/python -m benchmarks.checks.familywise_error
	OPENBLAS_NUM_THREADS=1 .venv-dev/bin/python -m benchmarks.checks.default_coverage

docs: .venv-dev/installed
	.venv-dev/bin/python -m docs.scripts.reference
	.venv-dev/bin/python -m docs.scripts.validation
	.venv-dev/bin/python -m docs.scripts.zip_plot
	.venv-dev/bin/mcengine analyze configs/simulated-trial.csv --method mmrm --baseline "week 0" \
		--control placebo --plot docs/analysis.png > /dev/null
	.venv-dev/bin/mcengine analyze configs/simulated-trial.csv --method mar --baseline "week 0" \
		--control placebo --tipping --plot docs/tipping.png > /dev/null
	.venv-dev/bin/mcengine run configs/interim-looks.yaml --set method=mmrm \
		--set n=152 --set accrual=4 --set "effect=[-4.5, 0]" -o looks.h5 --overwrite > /dev/null
	.venv-dev/bin/mcengine plot looks.h5 -o docs/looks.png && rm looks.h5
	.venv-dev/bin/mcengine run configs/doses-and-endpoints.yaml -o doses.h5 --overwrite > /dev/null
	.venv-dev/bin/mcengine plot doses.h5 -o docs/hypotheses.png && rm doses.h5

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --editable .
	touch $@

.venv-dev/installed: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@

# A peer in the benchmarks, which does not install everywhere.
.venv-mkl/tried:
	$(PYTHON) -m venv .venv-mkl
	-.venv-mkl/bin/python -m pip install --quiet --no-deps mkl
	touch $@

# Each dependency at the lowest version that pyproject.toml allows.
.venv-oldest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-oldest
	grep -oE '"[A-Za-z][A-Za-z0-9._-]*>=[0-9.]+' $< | tr -d '"' | sed 's/>=/==/' \
		| grep -v setuptools > .venv-oldest/floors.txt
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/floors.txt --editable ".[dev]"
	touch $@
