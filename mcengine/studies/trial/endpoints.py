"""From a trial's parameters to its endpoints, each with its own view of them."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.distributions.statistics import correlation
from mcengine.models.endpoints import Endpoints
from mcengine.models.population import Population
from mcengine.studies.common import covariance
from mcengine.studies.common.contract import Label, Values
from mcengine.studies.common.settings import as_label
from mcengine.studies.trial.stated.parameters import Endpoint, Parameters
from mckernels.inputs import Reals

_IN_EACH_OTHERS_PLACE = ({"effect", "mu"}, {"sd", "sigma2"})


def _replaced(entry: Endpoint) -> set[str]:
    """The scenario's keys that this endpoint has no use for."""
    return {key for keys in _IN_EACH_OTHERS_PLACE if keys & entry.given.keys() for key in keys}


def names(given: Parameters) -> list[str]:
    return [entry.name for entry in given.endpoints or ()] or [""]


def views(given: Parameters) -> list[Parameters]:
    """For each endpoint, the parameters with its own in their place."""
    viewed = []
    for entry in given.endpoints or ():
        kept = {key: getattr(given, key) for key in given.model_fields_set - _replaced(entry)}
        viewed.append(Parameters.model_construct(**kept | entry.given))
    if not viewed or not given.has_slopes:
        return viewed or [given]
    # Random effects in proportion to the errors leave all endpoints one correlation.
    errors = [np.max(view.sd or view.sigma2**0.5) for view in viewed]
    return [
        view.model_copy(
            update={"random_sd": [sd * error / errors[0] for sd in given.random_sd or ()]}
        )
        for view, error in zip(viewed, errors, strict=True)
    ]


def placing_errors(given: Parameters, endpoint: int) -> AbstractContextManager[None]:
    """For those of one endpoint."""
    return (
        given.endpoints[endpoint].placing_errors("endpoints") if given.endpoints else nullcontext()
    )


def idle_keys(given: Parameters) -> dict[str, str]:
    entries = given.endpoints or []
    unused = set.intersection(*map(_replaced, entries)) if entries else set()
    idle = dict.fromkeys(unused, "Every endpoint has its own. Change it there, under endpoints")
    if len(entries) < 2:
        idle["endpoint_correlation"] = "It is for several endpoints. List them under endpoints"
    return idle


def _between_endpoints(given: Parameters, count: int) -> Reals:
    key = "endpoint_correlation"
    stated = given.endpoint_correlation
    if count == 1:
        return np.ones((1, 1))
    if isinstance(stated, list):
        matrix = correlation.checked_symmetric(stated, key)
        if len(matrix) != count or abs(np.diag(matrix) - 1).max() > 1e-6:
            problem = f"give a row for each of the {count} endpoints, with ones on the diagonal."
            raise SettingError(key, problem)
        np.fill_diagonal(matrix, 1)
    else:
        matrix = correlation.structured("cs", count, stated)
    if covariance.is_near_singular(np.linalg.eigvalsh(matrix)):
        raise SettingError(
            key,
            f"no {count} different endpoints can have these correlations, since their matrix is "
            "not positive definite. Bring them nearer to 0.",
        )
    return matrix


def _check_covariates(endpoints: Endpoints) -> None:
    first = endpoints.populations[0]
    joint = endpoints.with_covariates(0).correlation
    if covariance.is_near_singular(np.linalg.eigvalsh(joint)):
        most = 1 / np.linalg.inv(first.correlation).sum()
        raise SettingError(
            "covariates",
            f"their squares add up to {endpoints.covariates @ endpoints.covariates:.4g}, but all "
            f"the visits share only {most:.4g} of their variance. Lower these correlations, or "
            "raise that between the visits.",
        )
    if first.precision == "single":
        covariance.check_for_single_precision(joint)


def joined(given: Parameters, populations: list[Population]) -> Endpoints:
    between = _between_endpoints(given, len(populations))
    endpoints = Endpoints(populations, names(given), between, np.array(given.covariates or []))
    if given.covariates:
        _check_covariates(endpoints)
    return endpoints


def check_sums_kept(endpoints: Endpoints, cuts: int) -> None:
    k, p = endpoints.populations[0].counts.shape
    columns = len(endpoints.covariates) + p
    products = cuts * len(endpoints.populations) * k * columns**3
    key = "looks" if cuts > 1 else "covariates" if len(endpoints.covariates) else "endpoints"
    what = "products, by look, endpoint, arm and three visits or covariates,"
    limits.check(key, products, limits.PRODUCTS_KEPT, what)


def with_means(values: Values, means: Reals) -> Values:
    """A scenario's values, whose endpoints get these means in place of their own."""
    entries = [
        entry | {"effect": None, "mu": mu.tolist()}
        for entry, mu in zip(values["endpoints"], means, strict=True)
    ]
    return values | {"endpoints": entries}


def _described(entry: Endpoint) -> str:
    values = [f"{key} {as_label(value)}" for key, value in entry.given.items() if key != "name"]
    return ": ".join(filter(None, [entry.name, ", ".join(values)]))


def labels(given: Parameters) -> dict[str, Label]:
    between = given.endpoint_correlation
    return {
        "endpoints": "; ".join(map(_described, given.endpoints or ())) or None,
        "endpoint_correlation": as_label(between) if isinstance(between, list) else between,
        "covariates": as_label(given.covariates) if given.covariates else "none",
    }
