"""A trial's critical values, for each method, level and adjustment, at any df."""

import numpy as np

from mcengine.models import df_grid
from mcengine.plans.hypotheses import Hypothesis
from mckernels.inputs import DF_GRID, Integers, Reals, Target


def sizes_analysed(method: str, counts: Integers, target: Target) -> Reals:
    """Each arm's, as far as they set the correlation between two comparisons with the control."""
    if method in ("locf", "ancova"):
        return counts[:, 0 if method == "locf" else target.stop - 1].astype(float)
    return counts @ target.weights[-1] ** 2


def steps(sizes: Reals, hypothesis: Hypothesis, level: float, adjust: str) -> list[Reals]:
    """A test's tables of critical values: one, or for Holm one for each step."""
    arms = len(sizes) - 1
    alpha = 1 - level
    if adjust == "dunnett" and arms > 1:
        from mcengine.studies.trial import dunnett

        return [dunnett.table(tuple((sizes / sizes[0]).tolist()), alpha, hypothesis.alternative)]
    shared_by = {"holm": range(arms, 0, -1), "bonferroni": [arms]}.get(adjust, [1])
    return [df_grid.of_t(hypothesis.tail(alpha) / count) for count in shared_by]


def packed(tests: list[list[list[Reals]]], arms: int) -> tuple[Integers, Reals]:
    """The kernel's ``steps`` and ``criticals``, from each analysis's tests' steps."""
    rows = np.full((len(tests), len(tests[0]), arms), -1)
    tables: dict[bytes, int] = {}
    for index, test in np.ndindex(rows.shape[:2]):
        for taken, table in enumerate(tests[index][test]):
            rows[index, test, taken] = tables.setdefault(table.tobytes(), len(tables))
    return rows, np.frombuffer(b"".join(tables)).reshape(-1, DF_GRID).copy()
