"""A trial's analysis, as its protocol would state it."""

from collections.abc import Mapping, Sequence

import numpy as np

from mcengine.base.words import arm_in_words, listed, listed_numbers, percent, quoted
from mcengine.models import imputation
from mcengine.plans import spending
from mcengine.plans import wording as strategy_wording
from mcengine.plans.hypotheses import Hypothesis
from mcengine.plans.plan import Plan
from mcengine.studies.common.contract import HYPOTHESIS, Label
from mcengine.studies.trial.design import Design
from mcengine.studies.trial.stated.analyses import BUILT_IN
from mcengine.studies.trial.timetable import Timetable
from mckernels.inputs import Reals

_METHODS = {
    "mmrm": "a mixed model for repeated measures with an unstructured covariance",
    "ancova": "a linear model of the subjects who attended",
    "locf": "a linear model of all subjects, with each one's last value carried forward",
    "within": "a comparison of the changes from baseline, with an effect for each subject",
}
_INFERENCES = {
    "kenward-roger": ", with Kenward and Roger's standard errors and degrees of freedom",
    "satterthwaite": ", with Satterthwaite's degrees of freedom",
    "observed": ", with standard errors from the observed information",
}


def _imputation_in_words(adjusted: str, keys: Mapping[str, Label]) -> str:
    added = ""
    if keys["delta"]:
        added = f", and {keys['delta']:g} is added to it outside the control arm"
    return (
        f"a linear model of all subjects{adjusted}. Each missed value is replaced by its "
        f"conditional mean under {_METHODS['mmrm']}{added}. Subjects who "
        f"leave are assumed to {imputation.ASSUMPTIONS[str(keys['method'])]}, and the true "
        f"difference above allows for that. {imputation.variance_in_words(str(keys['inference']))}"
    )


def analysis_in_words(design: Design, keys: Mapping[str, Label]) -> str:
    method = str(keys["method"])
    if method not in BUILT_IN:
        return f"The analysis is by the method '{method}'."
    terms = ["the baseline"] if design.first else []
    if len(design.endpoints.covariates):
        terms.append("the covariates")
    adjusted = ""
    if terms and method != "within":
        adjusted = f", adjusted for {listed(terms)}{' at each visit' * (method == 'mmrm')}"
    subject = "The analysis"
    if len({hypothesis.endpoint for hypothesis in design.hypotheses}) > 1:
        subject += " of each endpoint"
    if method in imputation.ASSUMPTIONS:
        return f"{subject} is {_imputation_in_words(adjusted, keys)}"
    inference = _INFERENCES.get(str(keys["inference"]), "")
    return f"{subject} is {_METHODS[method]}{adjusted}{inference}."


def _dates_in_words(times: Sequence[float], shares: Sequence[float]) -> str:
    *interim, final = times
    falls = "There is an interim analysis at time"
    if len(interim) > 1:
        falls = f"There are {len(interim)} interim analyses, at times"
    return (
        f"{falls} {listed_numbers(interim)} from the start of accrual, with "
        f"{listed([percent(share, 3) for share in shares[:-1]])} of the planned information, and "
        f"the final analysis is at time {final:g}."
    )


def _crossing(hypothesis: Hypothesis, boundaries: Reals) -> str:
    beyond = [f"{z:.3f} at look {look}" for look, z in enumerate(boundaries, 1) if np.isfinite(z)]
    crosses = "in the treatment's favour is above " if hypothesis.side else "is beyond ±"
    return f"is rejected where z {crosses}{listed(beyond)}"


def _boundaries_in_words(plan: Plan, boundaries: Reals) -> str:
    """Hypotheses with the same boundaries are named together."""
    by_rule: dict[str, list[str]] = {}
    for hypothesis, by_look in zip(plan.hypotheses, boundaries, strict=True):
        if np.isfinite(by_look).any():
            by_rule.setdefault(_crossing(hypothesis, by_look), []).append(hypothesis.name)
    function = spending.title(plan.schedule.spending)
    meaning = "Here z is the normal quantile of the look's one-sided p-value."
    if len(plan.hypotheses) == 1:
        return f"With {function}, the null hypothesis {next(iter(by_rule))}. {meaning}"
    rules = "; ".join(f"{quoted(names, 'or')} {rule}" for rule, names in by_rule.items())
    return (
        f"That information is the first hypothesis's. Each one spends its share of alpha by "
        f"{function}, at its own information. At the start, {rules}. {meaning} One whose share "
        "rises gets the boundaries of its new share, and is tested again at that look (Maurer and "
        "Bretz, 2013). The trial stops when "
        f"{strategy_wording.of_success(plan.success.text)}, or when nothing is left to test."
    )


def _futility_in_words(plan: Plan) -> str:
    futility = enumerate(plan.schedule.futility, 1)
    below = [f"{z:g} at look {look}" for look, z in futility if z is not None]
    if not below:
        return ""
    rule = (
        f"The trial stops for futility where z in the treatment's favour is below {listed(below)}."
    )
    if len(plan.hypotheses) > 1:
        rule = (
            "An arm is dropped where none of its hypotheses is rejected, and z for its first one "
            f"is below {listed(below)}. It then recruits no more, and its alpha is not passed on."
        )
    return f" {rule} That rule is not binding, and the figures here take it to be obeyed."


def looks_in_words(plan: Plan, planned: Timetable) -> str:
    dates = _dates_in_words(planned.times, planned.shares[0])
    return (
        f"{dates} {_boundaries_in_words(plan, planned.boundaries(plan))}{_futility_in_words(plan)}"
    )


def _of_named_hypotheses(plan: Plan, truths: Reals, keys: Mapping[str, Label]) -> str:
    event = {
        "success": strategy_wording.of_success(plan.success.text),
        "power_any": "at least one hypothesis is rejected",
        "power_all": "every false null hypothesis is rejected",
        "rejection": f"'{keys.get(HYPOTHESIS)}' is rejected",
    }[str(keys["measure"])]
    claims = [
        f"{strategy_wording.of_hypothesis(hypothesis)} In truth it is {truth:zg}."
        for hypothesis, truth in zip(plan.hypotheses, truths, strict=True)
    ]
    sentences = [
        f"The power is the chance that {event}.",
        *claims,
        f"Alpha is {percent(plan.alpha)}.",
    ]
    if len(claims) > 1:
        sentences.append(strategy_wording.of_strategy(plan.adjust, plan.hypotheses))
    return " ".join(sentences)


def test_in_words(plan: Plan, truths: Reals, keys: Mapping[str, Label]) -> str:
    if HYPOTHESIS in keys or keys["measure"] == "success":
        return _of_named_hypotheses(plan, truths, keys)
    hypothesis = plan.hypotheses[0]
    whose = where = adjusted = ""
    if len(truths) > 1:
        where = " in the other arms"
        whose = {
            "power_any": " for at least one arm",
            "power_all": " for every arm of which that is true",
        }.get(str(keys["measure"])) or f" for {arm_in_words(keys['arm'])}"
        adjusted = f" {strategy_wording.of_strategy(plan.adjust, plan.hypotheses)}"
    return (
        f"The power is the chance that {hypothesis.test_in_words(plan.alpha)} shows{whose} that "
        f"{hypothesis.claim()}, when in truth it is {listed_numbers(truths)}{where}.{adjusted}"
    )
