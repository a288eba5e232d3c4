"""The fixed effects of ``analyze``, as the terms of type III tests."""

import numpy as np

from mcengine.models.mixed.observations import slices
from mcengine.models.mixed.type_three import Term
from mcengine.reading.covariates import Covariate

_NONE = frozenset[str]()
_GROUP, _VISIT, _BASELINE = (frozenset([name]) for name in ("group", "visit", "baseline"))


def build(
    k: int, p: int, sloped: bool, covariates: list[Covariate], widths: list[int]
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
        key = frozenset([f"the covariate {covariate.name}"])  # its name may be 'group' too
        if covariate.levels is None:
            terms.append(Term(covariate.name, _NONE, key, cells))
        else:
            terms.append(
                Term(covariate.name, key, _NONE, np.column_stack([-cells.sum(axis=1), cells]))
            )
    absent = {"group": k == 1, "visit": p == 1, "baseline": not sloped}
    return [term for term in terms if not any(map(absent.get, term.factors | term.covariates))]
