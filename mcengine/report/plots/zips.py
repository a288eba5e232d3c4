"""The zip plot: each replication's interval, ranked by how near it comes to missing the truth."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from mcengine.base.errors import InputError, SettingError
from mcengine.base.words import listed, percent
from mcengine.estimators.moments import proportion
from mcengine.report import drawing, numbers, study
from mcengine.report.plots import panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NEEDED = ("method", "estimate", "se", "df", "truth")
ENDS = ["ci_lower", "ci_upper"]  # R's rsimsum refuses columns that are called lower and upper
_BY_REPLICATION = ("replication", "look", "estimate", "se", "df", "pvalue", "truth", *ENDS)
_MOST_ROWS = 8  # of panels
_MOST_COLUMNS = 6
_PANEL_POINTS = 200  # about its height, which the intervals share
_MOST_DRAWN = 1000  # intervals in a panel, at even steps of the rank


def intervals(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """Each row's two ends: the method's own, or else Wald's at this level."""
    half_width = table["se"] * special.stdtrit(table["df"], (1 + level) / 2)
    walds = zip(ENDS, [table["estimate"] - half_width, table["estimate"] + half_width], strict=True)
    return table.reindex(columns=ENDS).fillna(dict(walds))


def _with_intervals(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """The rows that have one. ``reach`` is the way to the truth, as a share of that to the end."""
    lower, upper = (ends for _, ends in intervals(table, level).items())
    centre = table["estimate"].fillna((lower + upper) / 2)
    end = upper.where(table["truth"] > centre, lower)
    reach = abs((table["truth"] - centre) / (end - centre))
    misses = (table["truth"] < lower) | (table["truth"] > upper)
    return table.assign(lower=lower, upper=upper, reach=reach, misses=misses)[lower.notna()]


def _zip(axes: Axes, rows: pd.DataFrame, level: float, span: tuple[float, float]) -> None:
    ranked = rows.sort_values(["misses", "reach"])
    places = np.unique(np.linspace(0, len(ranked) - 1, _MOST_DRAWN).round().astype(int))
    shown = ranked.iloc[places].assign(centile=100 * (places + 0.5) / len(ranked))
    thickness = np.clip(_PANEL_POINTS / len(shown), 0.4, 2)
    groups = {"covers": shown[~shown["misses"]], "misses": shown[shown["misses"]]}
    for index, (label, lines) in enumerate(groups.items()):
        ends = lines["lower"].clip(*span), lines["upper"].clip(*span)
        colour = drawing.style(index)["color"]
        axes.hlines(lines["centile"], *ends, colour, linewidth=thickness, label=label)
    for truth in rows["truth"].unique():
        axes.axvline(truth, color="black", linewidth=0.8, linestyle="--", label="truth")
    coverage, error = proportion(len(rows) - rows["misses"].sum(), len(rows))
    band = (100 * (coverage + side * panels.BAND * error) for side in (-1, 1))
    axes.axhspan(*band, color="0.5", alpha=0.35, zorder=3, label="coverage, 95% Monte-Carlo band")
    axes.axhline(100 * level, **drawing.GUIDE | {"zorder": 4}, label=f"nominal {percent(level)}")
    axes.set_xlabel(f"Coverage {numbers.with_error(coverage, error)}", fontsize=9)
    axes.set_ylim(0, 101)
    axes.locator_params("x", nbins=6)


def _span(rows: pd.DataFrame) -> tuple[float, float]:
    """Of the finite ends, for drawing an interval that has an infinite one."""
    ends = rows[["lower", "upper", "truth"]].to_numpy()
    finite = ends[np.isfinite(ends)]
    return finite.min(), finite.max()


def _check(table: pd.DataFrame, level: float) -> None:
    if not isinstance(table, pd.DataFrame) or not set(_NEEDED) <= set(table.columns):
        raise InputError(
            f"a zip plot needs the columns {listed(_NEEDED)}. mcengine.replications gives them."
        )
    if not isinstance(level, float) or not 0 < level < 1:
        raise SettingError("level", f"give a number between 0 and 1, such as 0.95, not {level!r}.")


def of_replications(table: pd.DataFrame, level: float) -> Figure:
    """The methods go across, and whatever else tells the rows apart goes down."""
    _check(table, level)
    factors = [name for name in table.columns if name not in (*_BY_REPLICATION, "method")]
    names = panels.independent(table[factors].drop_duplicates()) if factors else []
    notes = [study.constants(table, factors)] if len(table) else []
    table = _with_intervals(table.reset_index(drop=True), level)
    if table.empty:
        raise InputError("There is nothing to plot: no replication has an interval.")
    methods = list(table["method"].unique())
    facets = panels.facets(table, names)
    if len(methods) > _MOST_COLUMNS or len(facets) > _MOST_ROWS:
        notes.append(
            f"There is room for {_MOST_COLUMNS} of the {len(methods)} methods, and {_MOST_ROWS} of "
            f"the {len(facets)} settings: ask for fewer to see the others"
        )
    methods = methods[:_MOST_COLUMNS]
    facets = facets[:_MOST_ROWS]

    figure = drawing.blank(max(2.9 * len(methods), 6.5), 2.7 * len(facets) + 1.2)
    parts = figure.subfigures(len(facets), squeeze=False).flat
    for part, (values, rows) in zip(parts, facets, strict=True):
        grid = part.subplots(1, len(methods), sharex=True, sharey=True, squeeze=False)[0]
        span = _span(rows)
        for axes, method in zip(grid, methods, strict=True):
            drawing.tidied(axes).set_title(drawing.literal(str(method)), fontsize=9.5)
            of_method = rows[rows["method"] == method]
            if len(of_method):
                _zip(axes, of_method, level, span)
        grid[0].set_ylabel("Centile of the ranked |z|")
        settings = study.assignments(dict(zip(names, map(numbers.plain, values), strict=True)))
        part.suptitle(textwrap.fill(drawing.literal(settings), 80), fontsize=9.5)
    drawing.legend(figure, ". ".join(filter(None, notes)))
    return figure
