"""An answer as a paragraph for a protocol's section on the sample size."""

import numpy as np
import pandas as pd

from mcengine.base.version import VERSION
from mcengine.base.words import arm_in_words, listed, listed_numbers, percent
from mcengine.engine.config import Header
from mcengine.models.endpoints import Endpoints
from mcengine.models.population import Population
from mcengine.report import numbers
from mcengine.sizing.search import Line
from mcengine.studies.common import attendance
from mcengine.studies.common.repeated import EXPECTED, RepeatedScenario
from mckernels.inputs import Reals

_LEAVING = {
    "fixed": "These numbers are fixed, and who leaves is unrelated to the values.",
    "random": "Subjects leave at random, for reasons unrelated to their values.",
    "outcome": "The probit of a subject's chance of leaving changes by {slope:g} for each standard "
    "deviation of the last value seen (missing at random).",
    "unseen": "The probit of a subject's chance of leaving changes by {slope:g} for each standard "
    "deviation of the value that is then missed (missing not at random).",
}
_ERRORS = {
    "normal": "The values are normally distributed.",
    "t": "The errors are heavy-tailed, from a t distribution with {df:g} degrees of freedom.",
    "skewed": "The errors are skewed, from a chi-square with {df:g} degrees of freedom.",
}
_IMPROVED = (
    "To lessen the Monte-Carlo error, each trial gave its conditional chance of rejecting, with "
    "the power for a known covariance as a control variate."
)


def _by_arm(scenario: RepeatedScenario, texts: list[str]) -> str:
    if len(set(texts)) == 1:
        return texts[0] + (" in each arm" if len(texts) > 1 else "")
    arms = ["the control arm", *map(arm_in_words, scenario.group_labels[1:])]
    parts = [f"{text} in {arm}" for text, arm in zip(texts, arms, strict=True)]
    return "; ".join(parts) if " and " in texts[0] else listed(parts)


def _with_error(value: float, error: float, unit: str = "") -> str:
    shown, _, bracket = numbers.with_error(value, error).partition(" (")
    return f"{shown}{unit} (Monte-Carlo standard error {bracket[:-1]}{unit})"


def _rate(value: float, error: float) -> str:
    return _with_error(100 * value, 100 * error, "%")


def _expected(line: Line, name: str) -> str:
    value = line[name]
    error = line[f"{name}_mcse"]
    return _with_error(value, error) if error > 0 else f"{value:g}"


def _finding(scenario: RepeatedScenario, line: Line, power: float) -> str:
    sizes = attendance.starting(scenario.parameters, scenario.shape)
    subjects = _by_arm(scenario, [f"{size:,.0f} subjects" for size in sizes])
    if len(sizes) > 1:
        subjects += f", {line['total']:,} in all"
    if "fixed_total" in line:
        subjects = f"up to {subjects}"
    text = f"With {subjects}, the power is {_rate(line['power'], line['mcse'])}"
    solved = "n" if "n_low" in line else "effect"
    answer, *ends = (line[solved + suffix] for suffix in ("", "_low", "_high"))
    if pd.isna(answer):
        return f"{text}. The search found no {solved} that gives {percent(power)}."
    if solved == "n":
        text += f". This is the smallest size that reaches {percent(power)}"
        what = "the first arm's size" if np.ptp(sizes) else "it"
    else:
        where = "in the target" if line.get("effect_at") == "target" else "at the last visit"
        text += f" for an effect of {answer:z#.4g} {where}"
        what = f"the effect that gives {percent(power)}"
    if pd.isna(ends).any():
        return f"{text}, but Monte-Carlo error leaves that in doubt."
    low, high = (f"{end:,}" if solved == "n" else f"{end:z#.4g}" for end in ends)
    span = f"at {low}" if low == high else f"between {low} and {high}"
    return f"{text}, and Monte-Carlo error leaves {what} {span}."


def _timing(line: Line) -> str:
    if "duration" not in line:
        return ""
    text = f"Subjects enter evenly, {line['accrual']:g} in each unit of time in all arms together"
    if "fixed_total" not in line:
        return f"{text}, so the last visit is at time {line['duration']:g}."
    size, end, null_size, null_end = (
        _expected(line, prefix + name) for prefix in ("", "null_") for name in EXPECTED
    )
    text += (
        f". The expected number of subjects is {size}, and the expected duration {end}. Under the "
        f"null hypothesis they are {null_size} and {null_end}."
    )
    if pd.notna(line.get("fixed_n")):
        text += (
            f" Without looks it would need {line['fixed_total']:,} subjects, and end at time "
            f"{line['fixed_duration']:g}."
        )
    return text


def _visits(scenario: RepeatedScenario) -> str:
    shape = scenario.shape
    given = scenario.parameters
    if shape.p == 1:
        return "There is one visit, and no baseline."
    times = f", at times {listed_numbers(shape.times)}" if given.times else ""
    first = "the first is the baseline" if shape.baseline else "each is an outcome"
    return f"There are {shape.p} visits{times}, and {first}."


def _rows(scenario: RepeatedScenario, table: Reals) -> str:
    return _by_arm(scenario, list(map(listed_numbers, table)))


def _correlation(scenario: RepeatedScenario) -> str:
    given = scenario.parameters
    matrix = scenario.population.covariance
    if given.has_slopes and given.random_sd:
        intercepts, slopes = given.random_sd
        return (
            "That follows from each subject having a line of their own. The intercepts have a "
            f"standard deviation of {intercepts:g} and the slopes one of {slopes:g}, with a "
            f"correlation of {given.rho:g}, and the errors about the line are independent."
        )
    if isinstance(given.covariance, str):
        return {
            "cs": f"Any two visits have a correlation of {given.rho:g}.",
            "ar1": f"Visits that are j apart have a correlation of {given.rho:g} to the power j.",
            "spatial": f"Two visits have a correlation of {given.rho:g} to the power of the time "
            "between them.",
        }[given.covariance.strip().casefold()]
    spreads = np.sqrt(np.diag(matrix))
    scaled = matrix / np.outer(spreads, spreads)
    rows = [f"{listed_numbers(row[:at])} for visit {at + 1}" for at, row in enumerate(scaled) if at]
    return f"The correlations with the earlier visits are {'; '.join(rows)}."


def _of_endpoint(scenario: RepeatedScenario, name: str, population: Population) -> list[str]:
    of = f" of '{name}'" if name else ""
    return [
        f"The true means{of} are taken to be {_rows(scenario, population.mu)}.",
        f"The standard deviation{of} is {_rows(scenario, population.standard_deviations)}.",
    ]


def _of_companions(endpoints: Endpoints) -> list[str]:
    first, *others = endpoints.names
    sentences = []
    if others:
        pairs = [
            f"{endpoints.correlation[a, b]:g} for '{endpoints.names[a]}' and '{endpoints.names[b]}'"
            for a, b in zip(*np.triu_indices(len(endpoints.names), 1), strict=True)
        ]
        sentences.append(
            f"At one visit, the endpoints' correlation is {'; '.join(pairs)}. Between two visits "
            f"it is that times the visits' own. A subject leaves all endpoints at once, and any "
            f"value that bears on leaving is that of '{first}'."
        )
    if len(endpoints.covariates):
        of_first = f" of {first!r}" if others else ""
        sentences.append(
            f"There are {len(endpoints.covariates)} independent baseline covariate(s), whose "
            f"correlation with every visit{of_first} is "
            f"{listed_numbers(endpoints.covariates)}."
        )
    return sentences


def _assumptions(scenario: RepeatedScenario) -> list[str]:
    given = scenario.parameters
    shape = scenario.shape
    population = scenario.population
    several = shape.p > 1
    endpoints = scenario.endpoints
    sentences = [_visits(scenario)]
    for name, of_endpoint in zip(endpoints.names, endpoints.populations, strict=True):
        sentences += _of_endpoint(scenario, name, of_endpoint)
    sentences += [
        _correlation(scenario) if several else "",
        *_of_companions(endpoints),
        _ERRORS[given.errors].format(df=given.errors_df),
    ]
    retained = attendance.retained(given, shape)
    if (retained == 1).all():
        return [*sentences, "No subject is lost."]
    shares = _by_arm(scenario, [listed([percent(share, 3) for share in row]) for row in retained])
    return [
        *sentences,
        f"The share of subjects seen at {'the visits' if several else 'the visit'} is {shares}, "
        "and the size allows for that.",
        _LEAVING[population.dropout].format(slope=given.dropout_slope),
    ]


def paragraph(scenario: RepeatedScenario, header: Header, line: Line, power: float) -> str:
    """``scenario`` is that at the answer."""
    sentences = [
        _finding(scenario, line, power),
        scenario.test_in_words(line),
        _timing(line),
        *_assumptions(scenario),
        f"Under the null hypothesis the test rejects in {_rate(line['size'], line['size_mcse'])}.",
        f"The power comes from {line['replications']:,} simulated trials, run by mcengine "
        f"{VERSION} in {scenario.options.precision} precision with seed {header.seed}.",
        _IMPROVED if line["estimator"] == "improved" else "",
    ]
    return " ".join(filter(None, sentences))
