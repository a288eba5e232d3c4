"""The fixed effects of ``analyze``, as the terms of type III tests."""

import numpy as np

from mcengine.models.mixed.observations import slices
from mcengine.models.mixed.type_three import Term
from mcengine.reading.covariates import Covariate
from mckernels.inputs import Reals

_NONE = frozenset[str]()
_GROUP, _VISIT, _BASELINE = (frozenset([name]) for name in ("group", "visit", "baseline"))


def _of_covariate(covariate: Covariate, columns: Reals, visits: int) -> list[Term]:
    """Its columns go by level, and then by visit if it has an effect at each of several."""
    key = frozenset([f"the covariate {covariate.name}"])  # its name may be 'group' too
    cells = columns.reshape(len(columns), -1, visits)
    factors = _NONE if covariate.levels is None else key
    slopes = key - factors
    if factors:
        cells = np.concatenate([-cells.sum(axis=1, keepdims=True), cells], axis=1)
    terms = [Term(covariate.name, factors, slopes, cells.sum(axis=2))]
    if visits > 1:
        by_visit = cells.reshape(len(columns), -1)
        at_first_visit = range(0, by_visit.shape[1], visits)
        name = f"{covariate.name} × visit"
        terms.append(Term(name, factors | _VISIT, slopes, by_visit, at_first_visit))
    return terms


def build(
    k: int, p: int, sloped: bool, covariates: list[Covariate], widths: list[int], by_visit: bool
) -> list[Term]:
    """The columns are the means, any slopes on the baseline, and so many for each covariate.

    A covariate's cells lack a constant, which no test of a term involves.
    """
    sizes = [k * p, p * sloped, *widths]
    columns = np.eye(sum(sizes))
    means, slopes, *further = (columns[:, part] for part in slices(sizes))
    terms = [
        Term("Intercept", _NONE, _NONE, means.sum(axis=1, keepdims=True)),
        Term("group", _GROUP, _NONE, means.reshape(-1, k, p).sum(axis=2)),
        Term("visit", _VISIT, _NONE, means.reshape(-1, k, p).sum(axis=1), [0]),
        Term("group × visit", _GROUP | _VISIT, _NONE, means, range(0, k * p, p)),
        Term("baseline", _NONE, _BASELINE, slopes.sum(axis=1, keepdims=True)),
        Term("baseline × visit", _VISIT, _BASELINE, slopes, [0]),
    ]
    for covariate, cells in zip(covariates, further, strict=True):
        terms += _of_covariate(covariate, cells, p if by_visit else 1)
    absent = {"group": k == 1, "visit": p == 1, "baseline": not sloped}
    return [term for term in terms if not any(map(absent.get, term.factors | term.covariates))]
