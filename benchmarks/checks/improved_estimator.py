"""Hold the improved estimator of a trial's power to counting, and its errors to its spread.

Run it with `make sweep`. An argument gives the number of random designs.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mcengine.base import machine
from mcengine.base.errors import InputError
from mcengine.bench import kernels
from mcengine.studies.common.contract import Scenario
from mckernels.inputs import Draws
from mckernels.keys import stream_key

SEEDS = 200
REPLICATIONS = 2000
COUNTED = 400_000
_MOST_ERRORS = 4.5  # there are thousands of rates
_FEW = 10  # expected trials on the rarer side, below which the error is a bound
_TESTS = [
    {},
    {"alpha": 0.001},
    {"alternative": "greater", "alpha": 0.025},
    {"alternative": "less", "margin": 0.9, "alpha": 0.025},
    {"alternative": "greater", "margin": -0.3},
    {"alternative": "two-sided", "margin": 0.2},
    {"alternative": "equivalence", "margin": 0.8},
]


def designs(rng: np.random.Generator) -> Iterator[dict[str, dict[str, object]]]:
    def one_of(*choices: object) -> object:
        return choices[rng.integers(len(choices))]

    while True:
        p, k, n = (int(one_of(*x)) for x in ((2, 3, 4, 7), (2, 2, 3, 4), (10, 15, 30, 100, 300)))
        errors = one_of(0, 1, 2, 3, 4, 5, 8, 50)  # the effect, in about so many standard errors
        grid = {
            "p": p,
            "n": n,
            "allocation": [1, *(one_of(1, 1, 2) for _ in range(k - 1))],
            "effect": [[errors * (2 / n) ** 0.5 * x for x in (1, 0, 0.7)[: k - 1]]],
            "sd": np.outer(rng.choice([1, 1, 1, 1.5], k), np.linspace(0.8, 1, p)).tolist(),
            "retention": one_of(1, 0.8, 0.5),
            "dropout": one_of("fixed", "random", "outcome", "outcome"),
            "effect_at": "last",
            "covariance": one_of("cs", "ar1"),
            "rho": one_of(0.2, 0.6, 0.9),
        }
        if grid["dropout"] == "outcome":
            grid |= {"dropout_slope": one_of(1, -2), "retention": one_of(0.8, 0.5)}
        baseline = one_of("first", "first", "none")
        weights = rng.integers(-1, 3, p - (baseline == "first")).tolist()
        options = {
            "baseline": baseline,
            "target": one_of("last", "mean", 2, weights),
            "method": ["mmrm", *one_of([], ["ancova"], ["ancova", "within"])],
            "inference": one_of("kenward-roger", "observed", "satterthwaite"),
            "adjust": one_of("none", "dunnett", "bonferroni"),
            "precision": one_of("single", "double"),
        }
        yield {"grid": grid, "options": options | one_of(*_TESTS)}


def _prepared(design: dict[str, dict[str, object]], estimator: str) -> Scenario:
    options = design["options"] | {"estimator": estimator}
    return kernels.prepared({"study": "trial", "grid": design["grid"], "options": options})


def _rates(scenario: Scenario, seed: object, replications: int) -> np.ndarray:
    """[rate, (estimate, error, trials analysed)]"""
    threads = machine.cores() if replications > REPLICATIONS else 1
    tally = scenario.simulate(Draws(stream_key(seed), 0, replications, threads))
    rows = scenario.summarise(tally, replications)
    wanted = ("rejection", "power_any", "power_all", "familywise_error")
    return np.array([row[3:] for row in rows if row.measure in wanted])


def compared(design: dict[str, dict[str, object]], number: int, seeds: range) -> pd.DataFrame:
    """A line for each rate of the design."""
    improved = _prepared(design, "improved")
    naive = _prepared(design, "naive")
    runs = np.array([_rates(improved, (number, seed), REPLICATIONS) for seed in seeds])
    estimates, errors, analysed = runs.transpose(2, 0, 1)
    counted, counted_error, counted_size = _rates(naive, number, COUNTED).T
    mean = estimates.mean(axis=0)
    spread = estimates.std(axis=0, ddof=1)
    rare = np.maximum(mean * (1 - mean), 0.5 / counted_size)
    return (
        pd.DataFrame(
            {
                "design": number,
                "rate": mean,
                "few": analysed.mean(axis=0) * np.minimum(mean, 1 - mean) < _FEW,
                "gap": (mean - counted) / np.sqrt(spread**2 / len(seeds) + rare / counted_size),
                "spread": spread / np.sqrt(np.mean(errors**2, axis=0)),
                "gain": counted_error**2 * COUNTED / np.mean(errors**2, axis=0) / REPLICATIONS,
                "outside": ((estimates < 0) | (estimates > 1)).any(axis=0),
            }
        )
        .dropna(subset="rate")
        .drop_duplicates()
    )


def _out_of_line(table: pd.DataFrame) -> pd.Series:
    wrong = table["outside"] | (table["gap"].abs() > _MOST_ERRORS) | (table["spread"] > 1.2)
    return wrong | (~table["few"] & (table["spread"] < 0.8))


def main() -> None:
    tables = []
    wanted = int(sys.argv[1]) if sys.argv[1:] else 100
    again = 0
    for number, design in enumerate(designs(np.random.default_rng(0))):
        try:
            rates = compared(design, number, range(SEEDS))
        except InputError:  # weights of 0, or a method that the estimator does not fit
            continue
        if _out_of_line(rates).any():  # among so many, by chance perhaps
            rates = compared(design, number, range(SEEDS, 6 * SEEDS))
            again += 1
        tables.append(rates)
        if len(tables) == wanted:
            break
    table = pd.concat(tables)
    usual = table[~table["few"]]
    wrong = _out_of_line(table)
    print(f"{len(table):,} rates of {wanted} designs, {table['few'].sum()} of them near 0 or 1.")
    print(f"{again} design(s) seemed out of line, and were run on {5 * SEEDS:,} new seeds.")
    columns = table["gap"], usual["spread"], usual["gain"]
    print(pd.DataFrame([column.describe() for column in columns]).round(2))
    print(f"Out of line:\n{table[wrong]}" if wrong.any() else "None is out of line.")
    sys.exit(int(wrong.any()))


if __name__ == "__main__":
    main()
