"""Long runs of the improved estimator agree across seeds and precisions, within their errors.

Their errors are so small that any which no ``mcse`` holds would show. Run it with `make sweep`.
"""

import sys

import numpy as np
from scipy import stats

import mcengine

REPLICATIONS = 2_000_000
SEEDS = 6
_RARE = 0.001
_TRIAL = {"times": [0, 4, 8, 12], "n": 142, "retention": 0.75, "effect": -4.5}
_TRIAL |= {"sd": [8, 9, 10, 11], "covariance": "ar1", "rho": 0.7}


def _power(dropout: str, precision: str, seed: int) -> list[float]:
    """The estimate and its error. Under unseen dropout only counting holds."""
    estimator = "naive" if dropout == "unseen" else "improved"
    study = {
        "study": "trial",
        "replications": REPLICATIONS,
        "seed": seed,
        "grid": _TRIAL | {"dropout": dropout},
        "options": {"method": "mmrm", "estimator": estimator, "precision": precision},
    }
    table = mcengine.run(study, progress=False).table
    return list(table.loc[table["measure"] == "rejection", ["estimate", "mcse"]].iloc[0])


def main() -> None:
    chances = []
    for dropout in ("fixed", "random", "outcome", "unseen"):
        runs = [
            [_power(dropout, precision, seed) for seed in range(SEEDS)]
            for precision in ("double", "single")
        ]
        estimates, errors = np.moveaxis(runs, 2, 0)
        chi_square = (((estimates - estimates.mean()) / errors) ** 2).sum()
        double, single = estimates.mean(axis=1)
        gap = (double - single) / np.sqrt((errors**2).sum()) * SEEDS
        chances += [stats.chi2.sf(chi_square, estimates.size - 1), 2 * stats.norm.sf(abs(gap))]
        print(
            f"{dropout}: {double:.6f} in double and {single:.6f} in single precision, {gap:.1f} "
            f"errors apart. Each run's error is {errors.mean():.1e}, and χ² = {chi_square:.1f} on "
            f"{estimates.size - 1} df.",
            flush=True,
        )
    sys.exit(int(min(chances) < _RARE))


if __name__ == "__main__":
    main()
