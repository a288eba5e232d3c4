"""Type III tests, as SAS defines them.

Each term has a parameter for every cell, so nothing depends on how its factors are coded. Its
hypothesis is the estimable functions that involve only it and the terms that contain it, and that
are orthogonal to those of the containing terms alone. With no empty cell, a main effect thus
compares means that weigh the other factors' levels equally.
"""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcengine.base.limits import OverLimit
from mcengine.models.mixed.fitted import MixedModel, untested
from mcengine.models.procedures import FTest
from mckernels.inputs import Integers, Reals

_ROUNDING = 1e-9  # all that it is compared with is of the order of 1


class Term(NamedTuple):
    name: str
    factors: frozenset[str]
    covariates: frozenset[str]
    cells: Reals  # [column of x, cell]: x @ cells are its indicators, times its covariates
    at_first_visit: Sequence[int] | Integers = ()  # among its cells

    def contains(self, other: "Term") -> bool:
        return self.covariates == other.covariates and self.factors > other.factors


def _orthogonal_to(rows: Reals) -> Reals:
    """Orthonormal rows that span all that is orthogonal to these.

    SciPy's ``null_space`` has a relative tolerance, and would take rounding alone for a rank.
    """
    _, lengths, turn = np.linalg.svd(rows)
    return turn[(lengths > _ROUNDING).sum() :]


def _orthogonal_within(rows: Reals, cells: np.ndarray) -> Reals:
    """Orthonormal rows that are orthogonal to these, and are 0 outside the given cells."""
    within = _orthogonal_to(rows[:, cells])
    padded = np.zeros((len(within), len(cells)))
    padded[:, cells] = within
    return padded


def _hypothesis(ties: Reals, of_term: np.ndarray, containing: np.ndarray) -> Reals:
    """[contrast, cell]. A function of the cells is estimable if it is orthogonal to the ties."""
    wider = _orthogonal_within(ties, containing)
    return _orthogonal_within(np.vstack([ties, wider]), of_term | containing)


def _against_first_visit(hypothesis: Reals, later_cells: Integers) -> Reals:
    """Satterthwaite's joint df depend on the rows that state a hypothesis.

    These compare each visit with the first, as SAS's do when that is the reference. SAS treats
    every factor so, and its df change with the references. Here the others' rows are orthonormal.
    """
    turn, lengths, _ = np.linalg.svd(hypothesis[:, later_cells])
    if (lengths > _ROUNDING).sum() < len(hypothesis):
        return hypothesis
    return (turn / lengths[: len(turn)]).T @ hypothesis


def _test(model: MixedModel, weights: Reals) -> FTest:
    # Rounding must put no weight on a covariate, whose coefficient may be of any size.
    weights = model.estimable_part(np.where(abs(weights) > _ROUNDING, weights, 0))
    if len(weights):
        with contextlib.suppress(OverLimit):
            return model.test(weights).test
    return untested(len(weights)).test


def tests(model: MixedModel, terms: Sequence[Term]) -> list[tuple[str, FTest]]:
    """Of each term but the intercept. One that cannot be made is NaN."""
    cells = np.hstack([term.cells for term in terms])
    term_of = np.repeat(range(len(terms)), [term.cells.shape[1] for term in terms])
    estimable = model.estimable_part(np.eye(len(cells)))
    functions = estimable @ cells
    ties = _orthogonal_to(functions)
    to_weights = np.linalg.pinv(functions, _ROUNDING) @ estimable
    results = []
    for index, term in enumerate(terms):
        if term.factors or term.covariates:
            containing = np.array([other.contains(term) for other in terms])[term_of]
            hypothesis = _hypothesis(ties, term_of == index, containing)
            later = np.delete(np.flatnonzero(term_of == index), list(term.at_first_visit))
            hypothesis = _against_first_visit(hypothesis, later)
            results.append((term.name, _test(model, hypothesis @ to_weights)))
    return results
