"""Trying covariance structures in turn, until one gives a fit that passes its own checks."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from mcengine.base.errors import InputError, SettingError, one_of
from mcengine.models.mixed import observations, reml, sandwich
from mcengine.models.mixed.covariance import structures
from mcengine.models.mixed.fitted import MixedModel
from mcengine.models.mixed.layout import Layout
from mcengine.models.mixed.likelihood import Likelihood
from mcengine.models.mixed.no_fit import NoFit, why
from mcengine.models.mixed.observations import Rows
from mcengine.models.mixed.remarks import remarks_on

_SIMPLER = "toeph, arh1, csh, ar1 or cs"
_SHARE = "A small group can be merged with another, or all can share one covariance."
Fit = TypeVar("Fit")


def checked_structures(given: object) -> list[str]:
    names = given.split(",") if isinstance(given, str) else given
    if not isinstance(names, Sequence) or not names:
        raise SettingError("covariance", f"give one or several of {', '.join(structures.TITLES)}.")
    return list(dict.fromkeys(one_of("covariance", name, structures.TITLES) for name in names))


def need_times(covariances: Sequence[str]) -> bool:
    return any(name in structures.IN_TIME for name in covariances)


def first_that_fits(
    covariances: Sequence[str], fit: Callable[[str], Fit], stratified: bool = False
) -> tuple[Fit, list[str]]:
    """The fit, and notes on each structure that failed before it."""
    notes = []
    for name in covariances:
        try:
            with np.errstate(all="ignore"):  # a wild step gives NaN, and is then halved
                fitted = fit(name)
        except (NoFit, np.linalg.LinAlgError) as reason:
            notes.append(f"The covariance {name} cannot be fitted: {why(reason)}.")
            continue
        if notes:
            notes.append(f"So {name} is used, the first of those listed that fits.")
        return fitted, notes
    advice = "Leave out sparse visits, or covariates."
    if "cs" not in covariances:
        advice = f"List simpler structures to try in turn, such as {_SIMPLER}; or {advice.lower()}"
    if stratified:
        advice += f" {_SHARE}"
    raise InputError(f"no model was fitted. {' '.join(notes)} {advice}")


def first_fit(
    rows: Rows, columns: Sequence[str], layout: Layout, covariances: Sequence[str], inference: str
) -> tuple[MixedModel, list[str]]:
    """The model, and notes on it and on each structure that failed before it."""
    if layout.strata:
        sizes = np.bincount(layout.strata.of_subject)
        if sizes.min() < 2:
            name = layout.strata.names[int(sizes.argmin())]
            problem = f"'{name}' has one subject, too few for a covariance of its own."
            raise InputError(f"{problem} {_SHARE}")
    subjects = observations.prepare(rows, layout.strata)
    data = subjects.condensed()

    def fit(name: str) -> MixedModel:
        top = reml.maximum(data, name, layout)
        if inference in sandwich.INFERENCES:
            top = Likelihood(subjects, top.points)
        return MixedModel(top, columns, layout, inference)

    model, failures = first_that_fits(covariances, fit, layout.strata is not None)
    return model, failures + remarks_on(model)
