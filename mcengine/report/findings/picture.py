"""The picture of an analysis: the mean profiles, the dropout and the intervals."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mcengine.analysis.findings import Findings, Planned
from mcengine.report import drawing
from mcengine.report.findings import planned
from mcengine.report.findings.tables import frame, kind_of_intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_MOST_DRAWN = 60  # intervals


def _forest(axes: Axes, table: pd.DataFrame, names: pd.Series, guides: list[float]) -> None:
    """An interval with no end runs to the edge."""
    for guide in guides:
        axes.axvline(guide, **drawing.GUIDE)
    for end in ("lower", "upper"):
        axes.plot(table[end], table.index, "|", color="black")
    axes.plot(table["estimate"], table.index, "o", color="black", markersize=4)
    left, right = axes.get_xlim()
    ends = table[["lower", "upper"]].clip(left, right)
    axes.hlines(table.index, ends["lower"], ends["upper"], color="black")
    axes.set_xlim(left, right)
    axes.set_yticks(table.index, names.map(drawing.literal))
    axes.set_ylim(len(table) - 0.5, -0.5)


def _intervals(axes: Axes, findings: Findings) -> None:
    table = frame(findings.intervals[:_MOST_DRAWN])
    names = (table["groups"] + ": ").where(table["groups"] != "", "") + table["visits"]
    _forest(axes, table, names, [0])
    partly = f", the first {_MOST_DRAWN}" if len(findings.intervals) > _MOST_DRAWN else ""
    title = f"{kind_of_intervals(findings)} ({findings.method}, {findings.adjust}){partly}"
    axes.set_title(title, fontsize=10)


def _hypotheses(axes: Axes, findings: Findings, by_plan: Planned, indices: list[int]) -> None:
    table = pd.DataFrame(by_plan.hypotheses).iloc[indices].reset_index(drop=True)
    nulls = [by_plan.plan.hypotheses[index].null for index in indices]
    margins = {bound for null in nulls for bound in null[:2] if math.isfinite(bound)}
    names = table["name"] if by_plan.is_named else table["name"] + f" - {by_plan.control}"
    _forest(axes, table, names, sorted(margins))
    title = f"The plan's {planned.kind_of_intervals(by_plan)} ({findings.method})"
    axes.set_title(title, fontsize=10)


def _profiles(top: SubFigure, findings: Findings) -> None:
    profiles, dropout = map(drawing.tidied, top.subplots(1, 2))
    visits = [drawing.literal(name) for name in findings.visits]
    for index, group in enumerate(findings.groups):
        look = drawing.style(index)
        fitted = np.array(group.fitted_means)
        places = np.arange(len(visits))[-len(fitted) :]
        bars = None
        if findings.model:
            bars = [
                mean.upper - mean.estimate
                for mean in findings.model.means
                if mean.group == group.name
            ]
        dodge = 0.06 * (index - (len(findings.groups) - 1) / 2) * bool(bars)
        label = drawing.literal(group.name)
        profiles.errorbar(places + dodge, fitted, bars, capsize=2, label=label, **look)
        hollow: drawing.Look = dict(look, linestyle="", markerfacecolor="none", markersize=7)
        profiles.plot(np.arange(len(visits)) + dodge, group.observed_means, **hollow)
        dropout.plot(group.counts, **look)
    drawn = "Least-squares means" if findings.model else "Fitted profiles"
    profiles.set_title(f"{drawn}; hollow: means of those seen", fontsize=10)
    dropout.set_title("Subjects seen", fontsize=10)
    dropout.set_ylim(bottom=0)
    dropout.locator_params("y", integer=True)
    for axes in (profiles, dropout):
        slanted: drawing.Look = {"rotation": 40, "ha": "right"} if len("".join(visits)) > 36 else {}
        step = math.ceil(len(visits) / 16)
        axes.set_xticks(range(0, len(visits), step), visits[::step], **slanted)


def figure(findings: Findings) -> Figure:
    """Each endpoint has its profiles, and under them its intervals."""
    by_plan = findings.planned
    endpoints = findings.by_endpoint
    tested = {
        name: [
            index for index, row in enumerate(findings.hypotheses) if name in ("", row["endpoint"])
        ]
        for name in endpoints
    }
    heights = []
    for indices in tested.values():
        heights += [3.4, 0.8 + 0.24 * len(indices or findings.intervals[:_MOST_DRAWN])]
    whole = drawing.blank(9, 0.8 + sum(heights))
    parts = whole.subfigures(len(heights), squeeze=False, height_ratios=heights).reshape(-1, 2)
    for (top, bottom), (name, fit) in zip(parts, endpoints.items(), strict=True):
        _profiles(top, fit)
        if name:
            top.suptitle(drawing.literal(name), fontsize=11)
        forest = drawing.tidied(bottom.subplots())
        if by_plan:
            _hypotheses(forest, fit, by_plan, tested[name])
        else:
            _intervals(forest, fit)
    drawing.legend(whole)
    return whole
