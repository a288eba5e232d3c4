"""The picture of an analysis: the mean profiles, the dropout and the intervals."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from mcengine.analysis.findings import Findings
from mcengine.report import drawing
from mcengine.report.findings.tables import frame, kind_of_intervals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWN = 60  # intervals


def figure(findings: Findings) -> Figure:
    shown = findings.intervals[:_MOST_DRAWN]
    height = 0.8 + 0.24 * len(shown)
    whole = drawing.blank(9, 4.2 + height)
    top, bottom = whole.subfigures(2, squeeze=False, height_ratios=[3.4, height])[:, 0]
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

    forest = drawing.tidied(bottom.subplots())
    table = frame(shown)
    spans = table["upper"] - table["estimate"]
    forest.errorbar(
        table["estimate"], table.index, xerr=spans, fmt="o", color="black", capsize=3, markersize=4
    )
    names = (table["groups"] + ": ").where(table["groups"] != "", "") + table["visits"]
    forest.set_yticks(table.index, names.map(drawing.literal))
    forest.set_ylim(len(shown) - 0.5, -0.5)
    forest.axvline(0, **drawing.GUIDE)
    partly = f", the first {_MOST_DRAWN}" if len(findings.intervals) > _MOST_DRAWN else ""
    forest.set_title(
        f"{kind_of_intervals(findings)} ({findings.method}, {findings.adjust}){partly}",
        fontsize=10,
    )
    drawing.legend(whole)
    return whole
