"""From a plan's matched data to each hypothesis's statistics, with one fit for each outcome."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from mcengine.analysis import baselines, inference
from mcengine.analysis.findings import Findings
from mcengine.analysis.planned import ancova, matching
from mcengine.analysis.planned.matching import Matched
from mcengine.analysis.request import REGRESSIONS, Request
from mcengine.base.errors import InputError, SettingError
from mcengine.plans.decisions import Statistics
from mcengine.plans.hypotheses import Hypothesis
from mcengine.reading.dataset import Dataset
from mcengine.reading.sheet import Name, some
from mckernels.inputs import Integers, Reals


class Outcome(NamedTuple):
    """The hypotheses that share an endpoint and a target."""

    indices: list[int]  # in the plan
    hypotheses: list[Hypothesis]
    matched: Matched
    weights: Reals  # on the visits after any baseline; at an interim look, up to the target

    def still_tested(self, dropped: Sequence[str]) -> np.ndarray:
        return np.array([hypothesis.arms.isdisjoint(dropped) for hypothesis in self.hypotheses])


def _up_to(data: Dataset, stop: int) -> Dataset:
    """As in the simulation, an interim look leaves out the visits after the target."""
    later = data.visits.names[stop:]
    if not later:
        return data
    return replace(
        data.at_visits(np.arange(stop)),
        notes=[*data.notes, f"Visits left out, as they come after the target: {some(later)}."],
    )


def _by_method(data: Dataset, request: Request, baseline: Name) -> Findings:
    if request.method == "within":
        target = cast(Reals, request.target)
        change = np.append(-target.sum(), target)
        from_baseline = baselines.from_there(data, baseline)
        return inference.infer(from_baseline, replace(request, target=change))
    request = replace(request, baseline=baseline)
    return (ancova if request.method in REGRESSIONS else inference).infer(data, request)


def check_tipping(outcomes: Sequence[Outcome]) -> None:
    first = outcomes[0]
    has_margin = any(hypothesis.margin for hypothesis in first.hypotheses)
    if len(outcomes) > 1 or has_margin or first.weights[:-1].any():
        raise SettingError(
            "tipping",
            "this is for a test of no difference at the last visit of one endpoint, which the "
            "plan's is not. Try some values of --delta instead.",
        )


def fitted(
    outcome: Outcome, request: Request, arms: list[str], alpha: float, dropped: Sequence[str]
) -> Findings:
    """A hypothesis whose arm is dropped may have no statistic, and then has NaN."""
    matched = outcome.matched
    data = _up_to(matched.data, matched.start.first_visit + len(outcome.weights))
    rows = dict(zip(["", *arms[1:]], np.eye(len(arms)), strict=True))
    pairs = np.array([rows[tested.arm] - rows[tested.versus] for tested in outcome.hypotheses])
    is_needed = outcome.still_tested(dropped)
    if request.method != "locf":
        matching.check_target_is_seen(matched, outcome.weights, pairs[is_needed].any(axis=0))
    request = replace(request, control=data.groups.names[0], target=outcome.weights, pairs=pairs)
    tail = outcome.hypotheses[0].tail(alpha)
    if tail < 0.5:  # the other intervals have two sides, each of that size
        request = replace(request, level=round(1 - 2 * tail, 15))
    findings = _by_method(data, request, matched.baseline)
    if np.isnan(cast(Statistics, findings.statistics).estimates[is_needed]).any():
        raise InputError(
            f"{data.name}: a difference that the plan tests cannot be estimated. Check that each "
            "arm has values at its visits, and that no covariate follows from the arm."
        )
    return findings


def joined(parts: Sequence[tuple[Outcome, Findings]], count: int) -> Statistics:
    """Of so many hypotheses. No test uses the correlation between two fits, so it is left at 0."""
    estimates, df = np.full((2, count), np.nan)
    factors = [np.full((count, 1), np.nan)]
    for outcome, findings in parts:
        statistics = cast(Statistics, findings.statistics)
        estimates[outcome.indices] = statistics.estimates
        df[outcome.indices] = statistics.df
        factors[0][outcome.indices] = 0
        factors.append(np.zeros((count, statistics.factors.shape[1])))
        factors[-1][outcome.indices] = statistics.factors
    return Statistics(estimates, np.hstack(factors), df)


def counts(findings: Findings, first: int) -> Integers:
    """[arm, visit]: the subjects whom the fit used. A baseline's count does not matter."""
    used = [group.counts_used[-len(group.fitted_means) :] for group in findings.groups]
    return np.pad(used, [(0, 0), (first, 0)], mode="edge")
