"""A long check: what do the mixed model's options cover, where the plain model is in doubt?

Run it with `python -m benchmarks.checks.mixed_options`. docs/choosing.md has its tables.
"""

import functools
import multiprocessing
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

import mcengine
from mcengine.estimators.moments import proportion
from mcengine.report import text
from mcengine.report.blocks import Table
from mcengine.report.numbers import with_error

MODELS: dict[str, dict[str, Any]] = {
    "shared": {},
    "one for each arm": {"covariance_by_group": True},
    "shared, sandwich": {"inference": "sandwich"},
    "shared, sandwich-cr2": {"inference": "sandwich-cr2"},
}
TIMES = np.array([0, 2, 4, 8])


def with_dropout(rng: np.random.Generator, values: np.ndarray) -> np.ndarray:
    """A tenth of those who remain leave before each later visit."""
    leaves = (rng.random(values.shape) < 0.1) & (TIMES > 0)
    return np.where(leaves.cumsum(axis=1) > 0, np.nan, values)


def unequal_arms(deviations: Sequence[float], seed: int) -> list[bool]:
    """For each model: does the last visit's interval cover 0, and does the joint test reject?"""
    rng = np.random.default_rng(seed)
    arm = np.repeat([0, 1], [20, 60])
    root = np.linalg.cholesky(0.6 ** abs(np.subtract.outer(range(4), range(4))))
    values = with_dropout(rng, rng.normal(size=(80, 4)) @ root.T * np.array(deviations)[arm, None])
    fits = [
        mcengine.analyze(values, group=arm, method="mmrm", baseline="none", adjust="none", **model)
        for model in MODELS.values()
    ]
    covered = [fit.intervals.pvalue.iloc[-1] > 0.05 for fit in fits]
    return covered + [fit.test["pvalue"] < 0.05 for fit in fits]


def random_slopes(spread: float, seed: int) -> list[bool]:
    """Is the fit on its boundary, and does the difference in slope cover 0?"""
    rng = np.random.default_rng(seed)
    effects = rng.normal(size=(20, 2)) * [spread, 1] @ np.vander(TIMES, 2).T
    wide = pd.DataFrame(with_dropout(rng, effects + rng.normal(size=(20, 4))), columns=TIMES)
    data = wide.reset_index(names="id").melt("id", var_name="visit").astype({"visit": int})
    data = data.assign(arm=data.id % 2, time=data.visit)
    fit = mcengine.mmrm(
        "value ~ arm * time", data, subject="id", visit="visit", covariance="slopes"
    )
    return [bool(fit.notes), fit.coefficients.pvalue.iloc[-1] > 0.05]


def rates(events: Callable[[int], list[bool]], size: int) -> list[str]:
    with multiprocessing.Pool() as pool:
        counts = np.sum(pool.map(events, range(size)), axis=0)
    return [with_error(*proportion(count, size)) for count in counts]


def main(size: int) -> None:
    coverage = []
    joint = []
    for deviations in ((2, 1), (1, 2), (1, 1)):
        shares = rates(functools.partial(unequal_arms, deviations), size)
        name = " and ".join(map(str, deviations))
        coverage.append([name, *shares[: len(MODELS)]])
        joint.append([name, *shares[len(MODELS) :]])
    slopes = [
        [f"{spread:g}", *rates(functools.partial(random_slopes, spread), size)]
        for spread in (0, 0.1, 0.3)
    ]
    tables = [
        Table("Coverage at the last visit, with arms of 20 and 60.", ["SDs", *MODELS], coverage),
        Table("Type I error of the test of all visits.", ["SDs", *MODELS], joint),
        Table("Random slopes.", ["the slopes' SD", "on the boundary", "coverage"], slopes),
    ]
    print(text.markdown(tables))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000)
