"""Trials that could be simulated, but whose numbers would not mean what they seem to."""

from collections.abc import Sequence

import numpy as np

from mcengine.base.errors import SettingError
from mcengine.base.words import listed_numbers, quoted
from mcengine.models.population import Population
from mcengine.plans.hypotheses import Hypothesis
from mcengine.plans.plan import Plan
from mcengine.plans.strategies import IN_ONE_STEP, STEPPING_DOWN
from mcengine.studies.trial import estimands
from mcengine.studies.trial.design import Design
from mcengine.studies.trial.estimands import Estimand
from mcengine.studies.trial.stated.analyses import BUILT_IN, IMPUTATIONS, Analysis
from mckernels.inputs import Reals

_ROUNDING = 1e-9  # of a difference, relatively
_TOLERATED = 0.02  # between two standard errors, relatively


def check_effect_is_tested(target: Estimand, means: Reals, by_effect: Sequence[bool]) -> None:
    """For a config that does not say where its effect is. Some endpoints are stated by one."""
    at_last = target.differences(means)[:, -1]
    tested = np.where(np.take(by_effect, target.places[:, 0]), target.at(means), at_last)
    if not np.allclose(tested, at_last, rtol=_ROUNDING, atol=0):
        worst = abs(tested - at_last).argmax()
        raise SettingError(
            "effect_at",
            f"this is needed, because a difference of {at_last[worst]:.4g} at the last visit is "
            f"one of {tested[worst]:.4g} in the target. Add effect_at: target to the grid if the "
            "effect is the difference that is tested, or effect_at: last if it is that at the last "
            "visit.",
        )


def _is_on_the_nulls_side(hypotheses: Sequence[Hypothesis], truths: Reals) -> bool:
    """None has anything to find, and they are not all on the margin."""
    pairs = zip(hypotheses, truths, strict=True)
    beyond = np.array([hypothesis.null.distance(truth) for hypothesis, truth in pairs])
    noise = _ROUNDING * abs(truths).max()
    return bool(beyond.max() <= noise and beyond.min() < -noise)


def check_side(hypotheses: Sequence[Hypothesis], stated: Reals) -> None:
    if _is_on_the_nulls_side(hypotheses, stated):
        raise SettingError(
            "alternative",
            f"the test is to show that {hypotheses[0].claim()}, but in truth that difference is "
            f"{listed_numbers(stated)}. The effect lies on the null's side, so no n has the power. "
            "Check the alternative, the margin and the sign of the effect.",
        )


def check_success_is_true(plan: Plan, are_false: np.ndarray) -> None:
    if not plan.success.holds(are_false.tolist()):
        pairs = zip(plan.hypotheses, are_false, strict=True)
        true = [hypothesis.name for hypothesis, is_false in pairs if not is_false]
        raise SettingError(
            "success",
            f"the null hypothesis is true of {quoted(true)}, so a trial succeeds only by a false "
            "rejection, and no n has the power. Check the effects and the alternatives.",
        )


def check_not_turned_round(
    hypotheses: Sequence[Hypothesis], stated: Reals, assumed: Reals, analysis: Analysis
) -> None:
    """``assumed`` are the differences that an analysis which imputes sees."""
    margins = [hypothesis.margin for hypothesis in hypotheses]
    two_sided = [hypothesis.two_sided for hypothesis in hypotheses]
    crosses = (assumed - margins) * (stated - margins) < 0
    if crosses[two_sided].any() or _is_on_the_nulls_side(hypotheses, assumed):
        raise SettingError(
            "delta" if analysis.delta else "method",
            f"what {analysis.method} with delta {analysis.delta:g} assumes of those who leave "
            f"turns the difference from {listed_numbers(stated)} to {listed_numbers(assumed)}, so "
            "no n has the power to show the effect. Take that assumption out.",
        )


def _true_over_pooled_error(population: Population, arm: int, weights: Reals, first: int) -> float:
    """The ratio of the two standard errors, for one arm against the control.

    An innovation is a value less its regression on the earlier ones, and the estimate is a weighted
    sum of their means. The kernel takes them to be independent, with the arms' pooled variances.
    """
    counts = population.counts
    scales = population.standard_deviations / population.unit
    covariances = scales[:, :, None] * population.correlation * scales[:, None]
    to_innovations = np.eye(counts.shape[1]) - estimands.fitted_slopes(population, first=0)
    of_innovations = to_innovations @ covariances @ to_innovations.T  # [arm, visit, visit]
    loads = np.linalg.solve(to_innovations.T, weights)
    loads[:first] = 0  # the baseline is adjusted for

    # Two visits' means share the later one's subjects, which leaves the earlier one's count.
    of_means = of_innovations / np.maximum(counts[:, :, None], counts[:, None])
    true_variance = loads @ (of_means[arm] + of_means[0]) @ loads

    pooled = np.average(of_innovations.diagonal(axis1=1, axis2=2), axis=0, weights=counts)
    pooled_variance = loads**2 * pooled @ (1 / counts[arm] + 1 / counts[0])
    return float(np.sqrt(true_variance / pooled_variance))


def check_pooled_error(method: str, estimand: Estimand, design: Design) -> None:
    """The kernel's standard error stands in for the jackknife's, but pools the arms' variances."""
    miss = 0.0
    for (endpoint, arm, _), weights in zip(estimand.places, estimand.weights, strict=True):
        population = design.endpoints.populations[endpoint]
        if np.ptp(population.standard_deviations, axis=0).any():
            ratio = _true_over_pooled_error(population, arm, weights, design.first)
            miss = max(miss, abs(ratio - 1))
    if miss > _TOLERATED:
        raise SettingError(
            "sd",
            f"the simulation of {method} pools the arms' variances. With these standard deviations "
            f"and sizes, its standard error would be {miss:.0%} off that of 'mcengine analyze'. "
            "Give all arms the same sd, or the same size and retention.",
        )


def obstacle_to_improved(
    design: Design, method: str, adjust: str = "none", measure: str = "rejection"
) -> str:
    """Why that estimator cannot give this rate, and what to change; empty if it can."""
    population = design.endpoints.populations[0]
    if not design.is_plain or measure == "success":
        return (
            "needs each arm in turn against the control, in one target on the first endpoint. "
            "Remove hypotheses"
        )
    if method not in BUILT_IN:
        return f"does not fit {method}, which is your own. List other methods"
    if population.errors != "normal":
        return f"needs normal errors, not {population.errors}. Remove errors"
    if population.dropout == "unseen":
        return "does not hold if dropout depends on the unseen values. Choose another dropout"
    if method in ("locf", *IMPUTATIONS):
        return (
            f"does not fit {method}, whose standard error moves with the means. List other methods"
        )
    if method == "within" and population.dropout == "outcome" and not design.target.weights[0, -1]:
        return (
            "does not fit within here: it uses the visits after the target, whose dropout depends "
            "on the target's values. List other methods"
        )
    is_first_step = adjust in IN_ONE_STEP or (adjust in STEPPING_DOWN and measure == "power_any")
    if not is_first_step and (len(design.hypotheses) > 1 or adjust == "graph"):
        return (
            f"does not fit {adjust}, where one arm's test depends on another's. Choose another "
            "adjust"
        )
    return ""
