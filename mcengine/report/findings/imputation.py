"""What an analysis with imputation adds: who left, the tipping points, and their map."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, cast

import numpy as np

from mcengine.analysis.findings import Findings, ImputationSummary, MixedSummary
from mcengine.analysis.tipping import Sensitivity
from mcengine.base.words import percent
from mcengine.report import drawing, numbers
from mcengine.report.blocks import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.contour import QuadContourSet
    from matplotlib.figure import Figure

_POINTS = 100  # along each side of a map
_MOST_MAPS = 9
_BLUES = "#1f5f99", "#5b9bd0", "#a9cdea"
_ORANGES = "#fdeedd", "#f9cfa3", "#f0a562"


def leavers(summary: ImputationSummary) -> Table:
    columns = {
        "group": [group.name for group in summary.groups],
        "left": [str(group.left) for group in summary.groups],
        "of whom meet --only": [str(group.chosen) for group in summary.groups],
        "gaps": [str(group.gaps) for group in summary.groups],
        "delta": [f"{group.delta:zg}" for group in summary.groups],
    }
    if all(group.chosen == group.left for group in summary.groups):
        del columns["of whom meet --only"]
    caption = "The subjects who left before the last visit, and the gaps of those who came back."
    return Table(caption, list(columns), [list(row) for row in zip(*columns.values(), strict=True)])


def _rounded(point: float) -> str:
    return numbers.fixed(point, numbers.decimals_of_estimates([abs(point)]))


def _in_words(sensitivity: Sensitivity, level: float, visit: str) -> str:
    group = sensitivity.group
    pvalue = float(sensitivity.pvalues(*sensitivity.deltas))
    point = sensitivity.point(level)
    significant = pvalue < 1 - level
    verdict = "significant" if significant else "not significant"
    text = (
        f"At {visit}, {group} - {sensitivity.control} is {verdict} at {percent(1 - level)} "
        f"(p = {numbers.pvalue(pvalue)}, unadjusted). "
    )
    if not sensitivity.movable:
        return text + f"There is no tipping point, as a delta applies to nobody in '{group}'."
    if point is None:
        return text + f"There is no tipping point: no delta on '{group}' changes that."
    return text + (
        f"It {'ceases to be' if significant else 'becomes so'} at a delta of {_rounded(point)} on "
        f"the values that subjects of '{group}' missed after leaving."
    )


def tipping_in_words(findings: Findings) -> list[str]:
    return [
        _in_words(sensitivity, findings.level, f"'{findings.visits[-1]}'")
        for sensitivity in findings.tipping or ()
    ]


def _map(axes: Axes, sensitivity: Sensitivity, level: float, spread: float) -> QuadContourSet:
    alpha = 1 - level
    point = sensitivity.point(level)
    reach = max(1.5 * abs(np.array([point or 0, *sensitivity.deltas])).max(), spread)
    deltas = np.linspace(-reach, reach, _POINTS)
    pvalues = sensitivity.pvalues(deltas, deltas[:, None])
    steps = [0, alpha / 50, alpha / 5, alpha, min(2 * alpha, alpha**0.5), max(0.5, alpha**0.25), 1]
    filled = axes.contourf(deltas, deltas, pvalues, steps, colors=_BLUES + _ORANGES)
    if pvalues.min() < alpha < pvalues.max():
        axes.contour(deltas, deltas, pvalues, [alpha], colors="black", linewidths=1.3)
        axes.plot([], [], color="black", linewidth=1.3, label=f"p = {alpha:.3g}")
    marks: drawing.Look = {
        "color": "black",
        "linestyle": "",
        "markeredgecolor": "white",
        "markersize": 8,
    }
    axes.plot(*sensitivity.deltas, marker="o", label="as analysed", **marks)
    if point is not None:
        axes.plot(point, sensitivity.deltas[1], marker="D", label="tipping point", **marks)
    axes.set_xlabel(drawing.literal(f"Delta on {sensitivity.group}"))
    axes.set_ylabel(drawing.literal(f"Delta on {sensitivity.control}"))
    axes.set_title(
        "No tipping point" if point is None else f"Tips at {_rounded(point)}", fontsize=10
    )
    axes.set_aspect("equal")
    return filled


def tipping_map(findings: Findings) -> Figure:
    """A panel for each group but the control."""
    model = cast(MixedSummary, findings.model)
    every = findings.tipping or []
    shown = every[:_MOST_MAPS]
    spread = math.sqrt(model.covariances[0].matrix[-1][-1])
    across = min(len(shown), 3)
    down = math.ceil(len(shown) / across)
    figure = drawing.blank(4.2 * across + 1.8, 4.1 * down + 1.1)
    for place, sensitivity in enumerate(shown, 1):
        filled = _map(figure.add_subplot(down, across, place), sensitivity, findings.level, spread)
    figure.colorbar(filled, ax=figure.axes, label="p-value, unadjusted", format="%.2g", shrink=0.9)
    partly = f"; the first {_MOST_MAPS} groups" if len(shown) < len(every) else ""
    title = f"The test at '{findings.visits[-1]}' ({findings.method}, {model.inference}{partly})"
    figure.suptitle(drawing.literal(title), fontsize=11)
    drawing.legend(figure)
    return figure
