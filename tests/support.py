"""What several test files use."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcengine
from mcengine.engine import agenda
from mcengine.engine import config as configs
from mcengine.studies.trial.inputs import units
from mckernels.inputs import Draws
from mckernels.tallies import Tally, trial_tally

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "reading" / "cases"  # invented data
T2MAX_SOURCE = "T²max: Another quadrature for a control, and 10⁸ NumPy draws for all pairs."
MCENGINE = [sys.executable, "-m", "mcengine"]
INFERENCES = ["kenward-roger", "observed", "satterthwaite"]
WITH_LOOKS = {"n": 40, "p": 4, "effect": 0.6, "accrual": 5, "looks": [0.5, 0.75]}
UNEVEN = {  # a trial whose arms differ in everything
    "counts": [[[30, 27, 24, 20], [14, 12, 11, 9], [21, 21, 15, 14]]],
    "mu": [[5, 4, 3, 2], [5.5, 5, 4, 4], [5, 4, 2, 0]],
    "sd": [[1, 2, 2, 3], [1, 1, 1, 1], [2, 2, 3, 3]],
    "covariance": "ar1",
}


def doses(**changes):
    """The shipped example of two doses and two endpoints. None takes a key out."""
    loaded = configs.load(ROOT / "configs" / "doses-and-endpoints.yaml", changes)
    grid, options = (
        {key: value for key, value in section.items() if value is not None}
        for section in (loaded.grid, loaded.options)
    )
    return loaded.header | {"grid": grid, "options": options}


def or_in_a_sweep(brief, thorough):
    """A test's parameter in `make test`, and in `make sweep`."""
    return [brief, pytest.param(thorough, marks=pytest.mark.sweep)]


def reference(name):
    return pd.read_csv(ROOT / "tests" / "reference" / f"{name}.csv")


def public_data(name):
    folder = Path(os.environ.get("MCENGINE_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / name).exists():
        pytest.skip(f"{name} is not at hand")
    return folder / name


def config(study, replications=2000, seed=1, options=None, **grid):
    header = {"study": study, "replications": replications, "seed": seed}
    return header | {"grid": grid, "options": options or {}}


def simulate(*arguments, **grid):
    return mcengine.run(config(*arguments, **grid)).table


def prepared(study):
    """The first scenario of a config, ready to simulate."""
    planned = agenda.make(configs.load(study))
    scenario = planned.scenario(planned.cells[0])
    scenario.prepare()
    return scenario


def kernel_fits(study, replications):
    """A trial's [replication, analysis, hypothesis, (estimate, standard error, df)]."""
    from mckernels.studies import trial

    planned, scenario = agenda.make(configs.load(study)), prepared(study)
    key = planned.key(planned.cells[0])
    fits = trial.fits(scenario.model, scenario.trial, key, replications)
    fits[..., :2] *= units(scenario.design)[:, None]
    return fits


def kernel_tallies(study, replications):
    """Each of a trial's replications by itself."""
    planned, scenario = agenda.make(configs.load(study)), prepared(study)
    key = planned.key(planned.cells[0])
    for replication in range(replications):
        tally = scenario.simulate(Draws(key, replication, replication + 1))
        yield trial_tally(Tally(**tally), scenario.trial)


def rows(table, **wanted):
    return table[(table[list(wanted)] == pd.Series(wanted)).all(axis=1)]


def row(table, **wanted):
    (found,) = rows(table, **wanted).itertuples()
    return found


def assert_within(estimate, truth, error, sigmas=4):
    z = np.abs(np.asarray(estimate, float) - np.asarray(truth, float)) / np.asarray(error, float)
    assert z.size
    assert np.all(z <= sigmas), f"{np.max(z):.1f} standard errors away"


def assert_errors_match_spread(estimates, errors):
    """The seeds run down the first axis. Over 200 of them, the spread itself is known to 5%."""
    ratios = np.std(estimates, axis=0, ddof=1) / np.sqrt(np.mean(np.square(errors), axis=0))
    assert len(estimates) >= 80
    assert np.all(np.abs(ratios - 1) < 4 / np.sqrt(2 * len(estimates))), ratios


def assert_same_bits(first, second):
    pd.testing.assert_frame_equal(
        first.reset_index(drop=True), second.reset_index(drop=True), check_exact=True
    )


def command(*arguments, **settings):
    return subprocess.run(
        [*MCENGINE, *map(str, arguments)], capture_output=True, encoding="utf-8", **settings
    )


def python(script, **settings):
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, **settings
    )
    assert done.returncode == 0, done.stderr
    return done


def by_within(data, **settings):
    """``analyze`` by the closed form, which a test of reading or of the papers' methods pins."""
    return mcengine.analyze(data, **{"method": "within"} | settings)
