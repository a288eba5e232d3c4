"""Who was imputed, and what was assumed of them, in plain words."""

import math

from mcengine.analysis.findings import Findings, ImputationSummary
from mcengine.analysis.request import Request
from mcengine.base.words import listed
from mcengine.models import imputation


def _conditions(request: Request) -> str:
    said = []
    for column, values in (request.only or {}).items():
        choices = values if isinstance(values, list | tuple | set) else [values]
        said.append(f"'{column}' is " + " or ".join(f"'{value}'" for value in choices))
    return listed(said)


def assumptions(request: Request, summary: ImputationSummary) -> list[str]:
    who = "Subjects who left" + (f" and whose {_conditions(request)}" if request.only else "")
    said = [f"{who} are assumed to {imputation.ASSUMPTIONS[request.method]}."]
    added = [f"{group.delta:g} in '{group.name}'" for group in summary.groups if group.delta]
    if added:
        said.append(f"To each value that they missed after leaving is then added {listed(added)}.")
    others = ["the other subjects who left"] if request.only else []
    if any(group.gaps for group in summary.groups):
        others.append("visits missed by those who came back")
    if others and (added or request.method != "mar"):
        said.append(f"Missing at random is assumed for {listed(others)}.")
    return [
        *said,
        imputation.variance_in_words(summary.variance),
        "The groups are taken to have been alike at the start, and to share one covariance.",
    ]


def without_effect(request: Request, summary: ImputationSummary, control: int | None) -> list[str]:
    """A warning, where the method and the deltas change nothing."""
    moved = [
        group.chosen
        for index, group in enumerate(summary.groups)
        if group.delta or (request.method != "mar" and index != control)
    ]
    if not moved or any(moved):
        return []
    who = "meets --only" if request.only else "is in a group that this applies to"
    return [f"Nobody who left {who}, so these are the results of mar with no delta."]


def what_is_empty(findings: Findings) -> list[str]:
    if any(math.isnan(interval.se) for interval in findings.intervals):
        return ["A difference is left empty where the values do not vary within the groups."]
    return []
