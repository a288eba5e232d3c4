"""From a scenario's parameters to the population that its samples are drawn from."""

import numpy as np

from mcengine.base.errors import SettingError
from mcengine.models.population import Population
from mcengine.studies.common import attendance, covariance, means
from mcengine.studies.common.parameters import RepeatedMeasures
from mcengine.studies.common.shape import Shape
from mckernels.inputs import Integers, Reals


def population_of(
    given: RepeatedMeasures, shape: Shape, counts: Integers, effect_weights: Reals, precision: str
) -> Population:
    mu = means.means_of(given, shape, effect_weights)
    if given.errors == "t" and given.errors_df <= 2:
        raise SettingError("errors_df", "t errors need more than 2 df to have a variance.")
    spread = covariance.covariance_of(given, shape)
    if precision == "single":
        covariance.check_for_single_precision(spread.matrix)
    started = counts[:, 0] if shape.baseline else attendance.starting(given, shape)
    return Population(
        counts=counts,
        started=started.astype(np.int64),
        mu=mu,
        covariance=spread.matrix,
        deviations=spread.deviations,
        compound_symmetric=spread.compound_symmetric,
        precision=precision,
        errors=given.errors,
        errors_df=given.errors_df,
        dropout=given.dropout,
        dropout_slope=given.dropout_slope,
    )
