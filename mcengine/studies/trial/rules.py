"""A trial's plans as the kernel's tables. Each critical value is tabulated over the df."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import special

from mcengine.distributions.statistics import families
from mcengine.models import df_grid
from mcengine.plans import strategies
from mcengine.plans.plan import Plan
from mcengine.plans.rejection import Null
from mcengine.plans.schedule import Progress
from mckernels.inputs import Integers, Reals, Rules, Target


def sizes_analysed(method: str, counts: Integers, target: Target) -> Reals:
    """Each arm's, as far as they set the correlation between two comparisons with the control."""
    if method in ("locf", "ancova"):
        return counts[:, 0 if method == "locf" else target.stop - 1].astype(float)
    return counts @ target.weights[-1] ** 2


@functools.lru_cache(maxsize=256)
def _dunnetts(sizes: tuple[float, ...], alpha: float, alternative: str) -> Reals:
    rows = families.differences(len(sizes), "control") / np.sqrt(sizes)
    return df_grid.of_maximum(
        lambda df: strategies.largest_t(rows, df, alternative).isf(alpha).value
    )


def _tables(plan: Plan, sizes: Reals, index: int, state: int, progress: Progress) -> list[Reals]:
    """One for each look. A boundary is the t that has its tail, at each df."""
    together = plan.strategy.tested_together(state)
    if index not in together:
        return list(map(df_grid.of_t, plan.tails(index, state, progress).tolist()))
    relative_sizes = 1.0, *sorted((sizes[together + 1] / sizes[0]).tolist())
    return [_dunnetts(relative_sizes, plan.alpha, plan.hypotheses[index].alternative)]


def build(
    plans: list[Plan], sizes: list[Reals], shares: list[Sequence[float]]
) -> tuple[Rules, Reals]:
    """The rules, and ``Scoring.intervals``. Each analysis has its sizes and its looks' shares."""
    distinct: dict[bytes, int] = {}

    def rows(tables: list[Reals]) -> list[int]:
        return [distinct.setdefault(table.tobytes(), len(distinct)) for table in tables]

    hypotheses = plans[0].hypotheses
    looks = len(shares[0])
    states = max(len(plan.strategy.shares) for plan in plans)
    boundaries = np.zeros((len(sizes), len(plans), looks, len(hypotheses), states))
    successors = np.zeros((len(plans), len(hypotheses), states))
    intervals = np.zeros((len(sizes), len(plans), len(hypotheses)))
    for analysis, test, index in np.ndindex(intervals.shape):
        plan = plans[test]
        tables = functools.partial(_tables, plan, sizes[analysis], index)
        (intervals[analysis, test, index],) = rows(tables(0, Progress()))
        for state, successor in enumerate(plan.strategy.successors[:, index]):
            by_look = tables(state, Progress(shares[analysis]))
            boundaries[analysis, test, :, index, state] = rows(by_look)
            successors[test, index, state] = successor

    futility = np.full(looks, -1.0)
    for look, z in enumerate(plans[0].schedule.futility[: looks - 1]):
        if z is not None:
            (futility[look],) = rows([df_grid.of_t(special.ndtr(-z))])
    rules = Rules(
        nulls=np.array([hypothesis.null for hypothesis in hypotheses], float),
        boundaries=boundaries,
        successors=successors,
        favoured=np.array(Null.at(hypotheses[0].margin, plans[0].favour), float),
        futility=futility,
        criticals=np.frombuffer(b"".join(distinct)).copy(),
    )
    return rules, intervals
