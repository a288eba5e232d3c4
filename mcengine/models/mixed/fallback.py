"""Trying covariance structures in turn, until one gives a fit that passes its own checks."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from mcengine.base.errors import InputError, SettingError, one_of
from mcengine.models.mixed import observations, reml
from mcengine.models.mixed.covariance import structures
from mcengine.models.mixed.fitted import MixedModel
from mcengine.models.mixed.layout import Layout
from mcengine.models.mixed.no_fit import NoFit, why
from mcengine.models.mixed.observations import Rows

_SIMPLER = "toeph, arh1, csh, ar1 or cs"
Fit = TypeVar("Fit")


def checked_structures(given: object) -> list[str]:
    names = given.split(",") if isinstance(given, str) else given
    if not isinstance(names, Sequence) or not names:
        raise SettingError("covariance", f"give one or several of {', '.join(structures.TITLES)}.")
    return list(dict.fromkeys(one_of("covariance", name, structures.TITLES) for name in names))


def remarks_on(model: MixedModel) -> list[str]:
    remarks, skipped_visits = [], model.layout.skipped_visits
    if skipped_visits and model.structure in structures.WITH_LAGS:
        remarks.append(
            f"{model.structure} counts its lags without the visit(s) {', '.join(skipped_visits)}, "
            "which have no values, so any visits on either side become neighbours."
        )
    if model.aliased:
        remarks.append(
            f"These columns follow from the others, and are left out: {', '.join(model.aliased)}. "
            "A mean or a difference that depends on them cannot be estimated, and is left empty."
        )
    return remarks


def first_that_fits(covariances: Sequence[str], fit: Callable[[str], Fit]) -> tuple[Fit, list[str]]:
    """The fit, and notes on each structure that failed before it."""
    failures = []
    for name in covariances:
        try:
            with np.errstate(all="ignore"):  # a wild step gives NaN, and is then halved
                found = fit(name)
        except (NoFit, np.linalg.LinAlgError) as reason:
            failures.append(f"The covariance {name} cannot be fitted: {why(reason)}.")
        else:
            chosen = [f"So {name} is used, the first of those listed that fits."] * bool(failures)
            return found, failures + chosen
    advice = (
        "Leave out"
        if "cs" in covariances
        else f"List simpler structures to try in turn, such as {_SIMPLER}; or leave out"
    )
    raise InputError(
        f"no model was fitted. {' '.join(failures)} {advice} sparse visits, or covariates."
    )


def first_fit(
    rows: Rows, columns: Sequence[str], layout: Layout, covariances: Sequence[str], inference: str
) -> tuple[MixedModel, list[str]]:
    """The model, and notes on it and on each structure that failed before it."""
    data = observations.prepare(rows, layout.strata).condensed()

    def fit(name: str) -> MixedModel:
        return MixedModel(reml.maximum(data, name, layout), columns, layout, inference)

    model, failures = first_that_fits(covariances, fit)
    return model, failures + remarks_on(model)
