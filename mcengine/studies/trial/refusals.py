"""Trials that could be simulated, but whose numbers would not mean what they seem to."""

import numpy as np

from mcengine.base.errors import SettingError
from mcengine.base.words import listed_numbers
from mcengine.models.population import Population
from mcengine.plans.hypotheses import Hypothesis
from mcengine.plans.strategies import STEPPING_DOWN
from mcengine.studies.common.shape import Shape
from mcengine.studies.trial import estimands
from mcengine.studies.trial.analyses import IMPUTATIONS, Analysis
from mcengine.studies.trial.estimands import Estimand
from mckernels.inputs import Reals

_ROUNDING = 1e-9  # of a difference, relatively
_TOLERATED = 0.02  # between two standard errors, relatively


def check_two_arms(shape: Shape) -> None:
    if shape.k != 2:
        raise SettingError(
            "looks",
            f"a trial with looks has two arms, but {shape.groups_key} gives {shape.k}. Keep the "
            "control and one other arm, or remove looks.",
        )


def check_effect_is_tested(mu: Reals, weights: Reals) -> None:
    """For a config that does not say where its effect is."""
    at_last = mu[1:, -1] - mu[0, -1]
    tested = Estimand(weights).at(mu)
    if not np.allclose(tested, at_last, rtol=_ROUNDING, atol=0):
        arm = abs(tested - at_last).argmax()
        raise SettingError(
            "effect_at",
            f"this is needed, because a difference of {at_last[arm]:.4g} at the last visit is one "
            f"of {tested[arm]:.4g} in the target. Add effect_at: target to the grid if the effect "
            "is the difference that is tested, or effect_at: last if it is that at the last visit.",
        )


def _is_on_the_nulls_side(hypothesis: Hypothesis, truths: Reals) -> bool:
    """No arm has anything to find, and they are not all on the margin."""
    beyond = hypothesis.null.distance(truths)
    noise = _ROUNDING * abs(truths).max()
    return bool(beyond.max() <= noise and beyond.min() < -noise)


def check_side(hypothesis: Hypothesis, stated: Reals) -> None:
    if _is_on_the_nulls_side(hypothesis, stated):
        raise SettingError(
            "alternative",
            f"the test is to show that {hypothesis.claim()}, but in truth that difference is "
            f"{listed_numbers(stated)}. The effect lies on the null's side, so no n has the power. "
            "Check the alternative, the margin and the sign of the effect.",
        )


def check_not_turned_round(
    hypothesis: Hypothesis, stated: Reals, assumed: Reals, analysis: Analysis
) -> None:
    """``assumed`` are the differences that an analysis which imputes sees."""
    crosses = ((assumed - hypothesis.margin) * (stated - hypothesis.margin) < 0).any()
    if (hypothesis.two_sided and crosses) or _is_on_the_nulls_side(hypothesis, assumed):
        raise SettingError(
            "delta" if analysis.delta else "method",
            f"what {analysis.method} with delta {analysis.delta:g} assumes of those who leave "
            f"turns the difference from {listed_numbers(stated)} to {listed_numbers(assumed)}, so "
            "no n has the power to show the effect. Take that assumption out.",
        )


def _true_over_pooled_errors(estimand: Estimand, population: Population, first: int) -> Reals:
    """The ratio of the two standard errors, for each arm but the control.

    An innovation is a value less its regression on the earlier ones, and the estimate is a weighted
    sum of their means. The kernel takes them to be independent, with the arms' pooled variances.
    """
    counts = population.counts
    scales = population.standard_deviations / population.unit
    covariances = scales[:, :, None] * population.correlation * scales[:, None]
    to_innovations = np.eye(counts.shape[1]) - estimands.fitted_slopes(population, first=0)
    of_innovations = to_innovations @ covariances @ to_innovations.T  # [arm, visit, visit]
    loads = np.linalg.solve(to_innovations.T, estimand.weights.T).T
    loads[:, :first] = 0  # the baseline is adjusted for

    # Two visits' means share the later one's subjects, which leaves the earlier one's count.
    of_means = of_innovations / np.maximum(counts[:, :, None], counts[:, None])
    true_variances = np.einsum("ai,aij,aj->a", loads, of_means[1:] + of_means[0], loads)

    pooled = np.average(of_innovations.diagonal(axis1=1, axis2=2), axis=0, weights=counts)
    pooled_variances = (loads**2 * pooled * (1 / counts[1:] + 1 / counts[0])).sum(axis=1)
    return np.sqrt(true_variances / pooled_variances)


def check_pooled_error(method: str, estimand: Estimand, population: Population, first: int) -> None:
    """The kernel's standard error stands in for the jackknife's, but pools the arms' variances."""
    if not np.ptp(population.standard_deviations, axis=0).any():
        return
    miss = abs(_true_over_pooled_errors(estimand, population, first) - 1).max()
    if miss > _TOLERATED:
        raise SettingError(
            "sd",
            f"the simulation of {method} pools the arms' variances. With these standard deviations "
            f"and sizes, its standard error would be {miss:.0%} off that of 'mcengine analyze'. "
            "Give all arms the same sd, or the same size and retention.",
        )


def obstacle_to_improved(
    population: Population, weights: Reals, method: str, adjust: str, measure: str
) -> str:
    """Why that estimator cannot give this rate, and what to change; empty if it can."""
    if population.errors != "normal":
        return f"needs normal errors, not {population.errors}. Remove errors"
    if population.dropout == "unseen":
        return "does not hold if dropout depends on the unseen values. Choose another dropout"
    if method in ("locf", *IMPUTATIONS):
        return (
            f"does not fit {method}, whose standard error moves with the means. List other methods"
        )
    if method == "within" and population.dropout == "outcome" and not weights[-1]:
        return (
            "does not fit within here: it uses the visits after the target, whose dropout depends "
            "on the target's values. List other methods"
        )
    if adjust in STEPPING_DOWN and len(population.counts) > 2 and measure != "power_any":
        return (
            f"does not fit {adjust}, where one arm's test depends on another's. Choose another "
            "adjust"
        )
    return ""
