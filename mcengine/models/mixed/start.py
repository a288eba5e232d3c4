"""Where the search for the maximum starts, and whether the data can show one at all."""

from typing import cast

import numpy as np

from mcengine.base import limits
from mcengine.models.mixed.covariance import coordinates, in_time, structures
from mcengine.models.mixed.covariance.coordinates import Point
from mcengine.models.mixed.layout import Layout
from mcengine.models.mixed.likelihood import Likelihood
from mcengine.models.mixed.no_fit import NoFit
from mcengine.models.mixed.observations import Observations
from mckernels.inputs import Reals

_NO_INFORMATION = 1e-11  # on a parameter, for each subject
_LEAST_EIGENVALUE = 0.02  # of the correlation matrix to start from
_FIRST_RHOS = 0.1, 0.95  # a start keeps away from the ends


def _rough_covariance(residuals: Reals, together: Reals) -> tuple[Reals, float]:
    """A positive definite matrix, and a correlation of neighbouring visits."""
    products = residuals.T @ residuals / np.maximum(together, 1)
    deviations = np.sqrt(np.maximum(np.diag(products), 1e-12))
    corr = products / np.outer(deviations, deviations)
    np.fill_diagonal(corr, 1)
    # Pairwise estimates may not fit together.
    lift = max(_LEAST_EIGENVALUE - np.linalg.eigvalsh(corr)[0], 0)
    corr = (corr + lift * np.eye(len(corr))) / (1 + lift)
    rho = float(np.clip(np.diag(corr, 1).sum() / max(len(corr) - 1, 1), *_FIRST_RHOS))
    return corr * np.outer(deviations, deviations), rho


def _point(data: Observations, stratum: int, name: str, layout: Layout) -> Point:
    patterns, subjects = data.strata[stratum]
    together = data.together(patterns)
    where = layout.within(stratum)
    if name in structures.WITH_OWN_VARIANCES and not np.diag(together).all():
        raise NoFit(f"{where}nobody has '{layout.visits[int(np.diag(together).argmin())]}'")
    if name == "us" and not together.all():
        first, second = (layout.visits[visit] for visit in np.argwhere(together == 0)[0])
        raise NoFit(f"{where}nobody has both '{first}' and '{second}'")
    rough, rho = _rough_covariance(data.values[subjects, :, -1], together)
    if name in structures.IN_TIME:
        return coordinates.start(in_time.build(name, rough, cast(Reals, layout.times)))
    return coordinates.start(structures.build(name, rough, rho))


def likelihood(data: Observations, name: str, layout: Layout) -> Likelihood:
    """At the starting point. Raises ``NoFit`` if the data cannot identify the structure."""
    if len(layout.visits) < in_time.FEWEST_VISITS.get(name, 1):
        raise NoFit(f"it needs at least {in_time.FEWEST_VISITS[name]} visits")
    points = [_point(data, 0, name, layout)]
    parameters = len(points[0].slopes) * len(data.strata)
    limits.check("mmrm", parameters, limits.MMRM_PARAMETERS, "covariance parameters")
    cells = parameters * len(data.kept) ** 2
    limits.check("mmrm", cells, limits.MMRM_CELLS, "covariance parameters × columns²")
    points += [_point(data, stratum, name, layout) for stratum in range(1, len(data.strata))]

    start = Likelihood(data, points)
    information = start.expected_hessian
    if not np.linalg.eigvalsh(information)[0] > _NO_INFORMATION * data.sizes.sum():
        raise NoFit(
            f"{layout.within(start.least_known(information))}the data cannot tell all its "
            "parameters apart. Some visits may have too few subjects, or the fixed effects may be "
            "too many"
        )
    return start
