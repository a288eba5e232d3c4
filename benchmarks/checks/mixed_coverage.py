"""A long check: does the mixed model keep its level, and does it converge in small trials?

Run it with `python -m benchmarks.checks.mixed_coverage`.
"""

import sys

import numpy as np

import mcengine
from mcengine.distributions.distribution import Distribution
from mcengine.estimators.moments import proportion
from mcengine.models import adjustments
from mcengine.report.numbers import with_error


def sample(
    rng: np.random.Generator, subjects: int, visits: int, cutoff: float, gaps: float
) -> np.ndarray:
    """AR(1) 0.6, a spread that doubles, and dropout by the last value that was seen."""
    lags = abs(np.subtract.outer(range(visits), range(visits)))
    values = rng.normal(size=(subjects, visits)) @ np.linalg.cholesky(0.6**lags).T
    missed = rng.random(values.shape) < gaps * (np.arange(visits) > 0)
    leaves = np.where(missed, 0, values) + rng.normal(size=values.shape) > cutoff
    missed[:, 1:] |= leaves.cumsum(axis=1)[:, :-1] > 0
    return np.where(missed, np.nan, values * np.linspace(1, 2, visits))


def coverage(groups: int, group_size: int, size: int, **settings: object) -> str:
    rng = np.random.default_rng(groups)
    covered = 0
    labels = np.repeat(range(groups), group_size)
    for _ in range(size):
        values = sample(rng, groups * group_size, 4, 1.4, 0.08)
        intervals = mcengine.analyze(values, group=labels, method="mmrm", **settings).intervals
        covered += bool((intervals.lower * intervals.upper < 0).all())
    return with_error(*proportion(covered, size))


def convergence(size: int, gaps: float) -> str:
    """A maximum surely exists where nine subjects, from both arms, have every visit."""
    rng = np.random.default_rng(0)
    arms = np.repeat([0, 1], 15)
    outcomes = []
    while len(outcomes) < size:
        values = sample(rng, 30, 6, 2.0, gaps)
        complete = ~np.isnan(values).any(axis=1)
        if complete.sum() >= 9 and len(set(arms[complete])) == 2:
            try:
                outcomes.append(
                    bool(mcengine.analyze(values, group=arms, method="mmrm", adjust="none"))
                )
            except mcengine.InputError:
                outcomes.append(False)
    return f"{sum(outcomes):,} of {size:,}"


def main(size: int) -> None:
    # Fewer digits of each critical value: its error is far below that of the coverage.
    Distribution.isf.__defaults__ = ("auto", 3e-3, 0)
    adjustments.by_max_t = lambda law: adjustments.Adjustment(
        law.isf, lambda t: mcengine.Estimate(0 * t, 0 * t, "not needed")
    )
    print("one group of 100:", coverage(1, 100, size), flush=True)
    print("three groups of 30:", coverage(3, 30, size), flush=True)
    print("the same with a baseline:", coverage(3, 30, size, baseline=1), flush=True)
    for gaps in (0, 0.05):
        print(f"converged, with {gaps:.0%} gaps:", convergence(size // 4, gaps), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 6000)
