"""A trial's analysis, as its protocol would state it."""

from collections.abc import Mapping, Sequence

import numpy as np

from mcengine.base.words import arm_in_words, listed, listed_numbers, percent
from mcengine.models import imputation
from mcengine.plans import spending, strategies
from mcengine.plans.hypotheses import Hypothesis
from mcengine.plans.plan import Plan
from mcengine.studies.common.contract import Label
from mckernels.inputs import Reals

_METHODS = {
    "mmrm": "a mixed model for repeated measures with an unstructured covariance",
    "ancova": "a linear model of the subjects who attended",
    "locf": "a linear model of all subjects, with each one's last value carried forward",
    "within": "a comparison of the changes from baseline, with an effect for each subject",
}
_BASELINE = {
    "mmrm": ", adjusted for the baseline at each visit",
    "ancova": ", adjusted for the baseline",
    "locf": ", adjusted for the baseline",
}
_INFERENCES = {
    "kenward-roger": ", with Kenward and Roger's standard errors and degrees of freedom",
    "satterthwaite": ", with Satterthwaite's degrees of freedom",
    "observed": ", with standard errors from the observed information",
}


def _imputation_in_words(hypothesis: Hypothesis, keys: Mapping[str, Label]) -> str:
    adjusted = _BASELINE["ancova"] if hypothesis.first else ""
    added = ""
    if keys["delta"]:
        added = f", and {keys['delta']:g} is added to it outside the control arm"
    return (
        f"a linear model of all subjects{adjusted}. Each missed value is replaced by its "
        f"conditional mean under {_METHODS['mmrm']}{added}. Subjects who "
        f"leave are assumed to {imputation.ASSUMPTIONS[str(keys['method'])]}, and the true "
        f"difference above allows for that. {imputation.variance_in_words(str(keys['inference']))}"
    )


def _analysis_in_words(hypothesis: Hypothesis, keys: Mapping[str, Label]) -> str:
    method = str(keys["method"])
    if method in imputation.ASSUMPTIONS:
        return _imputation_in_words(hypothesis, keys)
    adjusted = _BASELINE.get(method, "") if hypothesis.first else ""
    return f"{_METHODS[method]}{adjusted}{_INFERENCES.get(str(keys['inference']), '')}."


def looks_in_words(times: Sequence[float], shares: Sequence[float]) -> str:
    *interim, final = times
    falls = "There is an interim analysis at time"
    if len(interim) > 1:
        falls = f"There are {len(interim)} interim analyses, at times"
    return (
        f"{falls} {listed_numbers(interim)} from the start of accrual, with "
        f"{listed([percent(share, 3) for share in shares[:-1]])} of the planned information, and "
        f"the final analysis is at time {final:g}."
    )


def rules_in_words(plan: Plan, boundaries: Reals) -> str:
    futility = plan.schedule.futility
    beyond = [f"{z:.3f} at look {look}" for look, z in enumerate(boundaries, 1) if np.isfinite(z)]
    below = [f"{z:g} at look {look}" for look, z in enumerate(futility, 1) if z is not None]
    crosses = "in the treatment's favour is above " if plan.hypotheses[0].side else "is beyond ±"
    text = (
        f"With {spending.title(plan.schedule.spending)}, the null hypothesis is rejected where z "
        f"{crosses}{listed(beyond)}. Here z is the normal quantile of the look's one-sided p-value."
    )
    if below:
        text += (
            " The trial stops for futility where z in the treatment's favour is below "
            f"{listed(below)}. That rule is not binding, and the figures here take it to be obeyed."
        )
    return text


def test_in_words(hypothesis: Hypothesis, truths: Reals, keys: Mapping[str, Label]) -> str:
    alpha = 1 - float(str(keys["level"]))
    whose = where = adjusted = ""
    if len(truths) > 1:
        where = " in the other arms"
        whose = {
            "power_any": " for at least one arm",
            "power_all": " for every arm of which that is true",
        }.get(str(keys["measure"])) or f" for {arm_in_words(keys['arm'])}"
        adjusted = (
            " The tests are not adjusted across the arms."
            if keys["adjust"] == "none"
            else f" The tests are adjusted by {strategies.TITLES[str(keys['adjust'])]}."
        )
    return (
        f"The power is the chance that {hypothesis.test_in_words(alpha)} shows{whose} that "
        f"{hypothesis.claim()}, when in truth it is {listed_numbers(truths)}"
        f"{where}.{adjusted} The analysis is "
        f"{_analysis_in_words(hypothesis, keys)}"
    )
