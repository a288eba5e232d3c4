"""A formula's terms with a parameter for every cell, as type III tests need them.

The model matrix is worked out at one invented point for each cell. That shows how its columns make
up the cells' indicators, whatever the coding, and whichever cells the data lack.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from mcengine.analysis.formula.syntax import Parsed, refusal
from mcengine.analysis.formula.values import Values
from mcengine.base import limits
from mcengine.models.mixed.observations import slices
from mcengine.models.mixed.type_three import Term
from mckernels.inputs import Integers, Reals

_ABSENT = -1  # from a term: a factor is then at its first level, and a covariate is 0


def _choices(values: Values) -> int:
    """A factor's levels, or a covariate's columns."""
    return values.width + values.is_factor


def _invented(values: Values, choices: Integers) -> Values:
    if values.is_factor:
        levels = pd.Categorical.from_codes(np.maximum(choices, 0), dtype=values.table.dtype)
        return values.with_rows(pd.Series(levels))
    units = (choices[:, None] == np.arange(values.width)).astype(float)
    if values.table.ndim == 1:
        return values.with_rows(pd.Series(units[:, 0]))
    return values.with_rows(pd.DataFrame(units, columns=values.table.columns))


def _at_first_visit(values: Values, chosen: Integers, visit_of: Integers) -> np.ndarray:
    """Which points have the first visit's level, if this is a factor that the visit decides."""
    if values.is_factor:
        codes = values.table.cat.codes.to_numpy()
        by_visit = np.zeros(visit_of.max() + 1, int)
        by_visit[visit_of] = codes
        if np.array_equal(by_visit[visit_of], codes):
            return chosen == by_visit[0]
    return np.zeros(len(chosen), bool)


def terms(
    parsed: Parsed,
    values: Mapping[str, Values],
    visit_of: Integers,
    matrix: Callable[[Mapping[str, Values], int], Reals],
) -> list[Term]:
    """``matrix`` gives the model matrix for some values, of so many rows."""
    labels = [
        [factor.expr for factor in term.factors if factor.expr in values] for term in parsed.terms
    ]
    shapes = [[_choices(values[label]) for label in term_labels] for term_labels in labels]
    sizes = list(map(math.prod, shapes))
    count = sum(sizes)
    limits.check("anova", count, limits.CELLS_OF_TERMS, "cells in all the terms")
    places = slices(sizes)
    choices = {label: np.full(count, _ABSENT) for label in values}
    indicators = np.ones((count, count), bool)  # [point, cell]
    for term_labels, shape, place in zip(labels, shapes, places, strict=True):
        for label, chosen in zip(term_labels, np.indices(shape), strict=True):
            choices[label][place] = chosen.ravel()
    first = np.zeros(count, bool)
    for label, chosen in choices.items():
        first |= _at_first_visit(values[label], chosen, visit_of)
        at_points = np.maximum(chosen, 0) if values[label].is_factor else chosen
        indicators &= (at_points[:, None] == chosen) | (chosen == _ABSENT)
    x = matrix({label: _invented(values[label], choices[label]) for label in values}, count)
    cells = np.linalg.lstsq(x, indicators.astype(float))[0]
    if not np.allclose(x @ cells, indicators):
        raise refusal(
            "a factor has fewer contrasts than its levels allow, so type III tests are not "
            "defined. Make its scores a column of numbers."
        )
    factors = frozenset(label for label in values if values[label].is_factor)
    return [
        Term(
            parsed.named(str(term)),
            factors & set(term_labels),
            frozenset(term_labels) - factors,
            cells[:, place],
            np.flatnonzero(first[place]),
        )
        for term, term_labels, place in zip(parsed.terms, labels, places, strict=True)
    ]
