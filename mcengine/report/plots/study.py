"""Choosing and drawing the picture for a study."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mcengine.base.errors import InputError, SettingError, nearest
from mcengine.engine.record import Metadata
from mcengine.plans import hypotheses
from mcengine.report import drawing, levels, numbers, study
from mcengine.report.blocks import Picture
from mcengine.report.plots import graph, guides, looks, panels, strategies
from mcengine.report.study import Context

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_MOST_PANELS = 4  # for each measure; a larger grid gets a nested-loop plot
_MINOR = ("relative_bias", "model_se", "mse")  # of the measures that Estimates give
_BANDS = "Bands and bars are 95% Monte-Carlo intervals."


def _main_measures(table: pd.DataFrame, metadata: Metadata) -> list[str]:
    present = list(table["measure"].unique())
    minor = {
        name.removesuffix("empirical_se") + suffix
        for name in present
        if name.endswith("_empirical_se")
        for suffix in _MINOR
    }
    main = [name for name in present if name not in minor and not name.endswith("failed")][:4]
    if levels.is_trial(metadata):
        main = ["rejection", "success", "expected_n", "bias", "coverage"]
        main += ["rejection_difference", "relative_precision"]
    elif not metadata["study_code"]:
        main = (
            ["power_any", "power_all"]
            if "power_any" in present
            else ["rejection", "coverage", "critical", "pvalue"]
        )
        if "dropout" in table.columns:
            main.append("bias")
    return [name for name in main if name in present] or present[:1]


def _as_errors(table: pd.DataFrame) -> pd.DataFrame:
    """Tail probabilities less the exact one, or failing that the most precise estimate."""
    best = next((name for name in ("exact", "union") if (table["method"] == name).any()), None)
    if best is None or table["method"].nunique() == 1:
        return table
    names = study.factors(table)
    ranked = table[table["method"].isin([best, "union"])].sort_values("mcse", kind="stable")
    right = ranked.drop_duplicates(names)[[*names, "estimate"]]
    joined = table[table["method"] != best].merge(right, on=names, suffixes=("", "_right"))
    return joined.assign(
        estimate=joined["estimate"] - joined.pop("estimate_right"), measure="error"
    )


def _nested_loop(
    axes: Axes,
    ladder: Axes,
    rows: pd.DataFrame,
    names: list[str],
    methods: list[str],
    context: Context,
) -> None:
    """Rücker and Schwarzer's plot: all scenarios in a row, their factors as steps below."""
    codes = pd.DataFrame(
        {name: pd.factorize(rows[name], use_na_sentinel=False)[0] for name in names}
    )
    settings, places = np.unique(codes.to_numpy(), axis=0, return_inverse=True)
    edges = np.arange(len(settings) + 1)

    def spread(values: pd.Series, kept: np.ndarray | slice = slice(None)) -> np.ndarray:
        full = np.full(len(settings), np.nan)
        full[places.ravel()[kept]] = values.to_numpy()[kept]
        return full

    for method in rows["method"].unique():
        of_method = (rows["method"] == method).to_numpy()
        look = drawing.style(methods.index(method))
        y = spread(rows["estimate"], of_method)
        band = panels.BAND * spread(rows["mcse"], of_method)
        line = {key: look[key] for key in ("color", "linestyle", "linewidth")}
        axes.stairs(y, edges, baseline=None, label=drawing.literal(method), **line)
        axes.stairs(y + band, edges, baseline=y - band, fill=True, color=look["color"], alpha=0.2)
        middles = pd.Series(places.ravel()[of_method] + 0.5)
        panels.cross_out(axes, middles, rows[of_method], context.marked, look["color"])
    for label, values in guides.of(rows, context.metadata):
        axes.stairs(spread(values), edges, baseline=None, label=label, **drawing.GUIDE)
    if rows["measure"].iloc[0] == "error":
        axes.set_yscale("symlog", linthresh=1e-3)
    axes.use_sticky_edges = False
    for index, name in enumerate(names):
        steps = settings[:, index] / max(settings[:, index].max(), 1)
        ladder.stairs(0.3 * steps - index, edges, baseline=None, color="0.3", linewidth=0.9)
        values = ", ".join(numbers.plain(value) or "-" for value in rows[name].unique())
        ladder.text(0, 0.42 - index, drawing.literal(f"{name}: {values}"[:130]), fontsize=8.5)
    ladder.set_ylim(0.8 - len(names), 1)
    ladder.axis("off")
    for panel in (axes, ladder):
        panel.set(xlim=(0, len(settings)), xticks=[])


def _measure_picture(
    rows: pd.DataFrame, context: Context, x: str | None, figure: SubFigure, methods: list[str]
) -> None:
    names = panels.independent(rows)
    measure = rows["measure"].iloc[0]
    x = x or panels.swept(rows, names, context.metadata["keys"])
    others = [name for name in panels.independent(rows[[x, *rows.columns.drop(x)]]) if name != x]
    facets = panels.facets(rows, others)
    label = "Error of the tail probability" if measure == "error" else context.title(measure)
    if len(facets) > _MOST_PANELS:
        axes, ladder = figure.subplots(2, height_ratios=[6, len(others) + 1])
        steps = others if x == "method" else [*others, x]
        _nested_loop(drawing.tidied(axes), ladder, rows, steps, methods, context)
        first = axes
    else:
        grid = figure.subplots(1, len(facets), sharey=True, squeeze=False)[0]
        for axes, (values, facet) in zip(grid, facets, strict=True):
            panels.curves(drawing.tidied(axes), facet, x, methods, context.marked)
            guides.draw(axes, facet, context.metadata)
            panels.title(axes, others, values)
        first = grid[0]
    first.set_ylabel(textwrap.fill(drawing.literal(label), 30))


def of_study(
    table: pd.DataFrame, context: Context, x: str | None = None, measure: str | None = None
) -> Figure:
    """A row of panels for each main measure. Filter the table to choose others.

    Unless ``x`` is given, a trial with named hypotheses gets their powers instead, and any other
    with looks its boundaries.
    One ``measure`` alone is for a page, which gives the title and the settings itself.
    """
    if table.empty:
        raise InputError("There is nothing to plot yet: no replications have been saved.")
    if x is None and measure is None and strategies.can_be_drawn(table, context.metadata):
        return strategies.of_strategies(table, context)
    if x is None and measure is None and looks.can_be_drawn(table, context.metadata):
        return looks.of_looks(table, context.metadata)
    table = study.with_inference_in_method(table)
    metadata = context.metadata
    if x is not None and x not in study.factors(table):
        raise SettingError("x", f"there is no parameter '{x}'. {nearest(x, study.factors(table))}")
    measures = [measure] if measure else _main_measures(table, metadata)
    shown = [table[table["measure"] == name] for name in measures]
    if metadata["study"] == "maxt" and not metadata["study_code"]:
        shown = [_as_errors(table)]
    methods = list(table["method"].unique())
    widest = max(len(rows[study.factors(rows)].drop_duplicates()) for rows in shown)
    crowded = any(len(panels.independent(rows)) > 1 for rows in shown)
    figure = drawing.blank(10.5 if crowded or widest > 30 else 6.5, 3.6 * len(shown) + 0.8)
    for rows, part in zip(shown, figure.subfigures(len(shown), squeeze=False).flat, strict=True):
        _measure_picture(rows, context, x, part, methods)
    settings = ""
    if not measure:
        panels.heading(figure, metadata)
        settings = max((study.constants(rows, study.factors(rows)) for rows in shown), key=len)
    drawing.legend(figure, settings)
    return figure


def one_for_each_measure(table: pd.DataFrame, context: Context) -> list[Picture]:
    """For a page, which lays them out to fit."""
    pictures = []
    measures = _main_measures(table, context.metadata)
    if strategies.has_graph(table, context.metadata):
        caption = (
            "The graph. A hypothesis starts with the share of alpha in its box, and once it is "
            "rejected, passes that on along its arrows."
        )
        stated = hypotheses.as_stated(context.metadata["options"])
        pictures.append(Picture(graph.of_graph(stated), caption))
    if strategies.can_be_drawn(table, context.metadata):
        caption = f"Each hypothesis's power by strategy, and the chance of success. {_BANDS}"
        pictures.append(Picture(strategies.of_strategies(table, context, on_a_page=True), caption))
        if context.metadata["scenarios"] == 1:
            measures = [measure for measure in measures if measure not in strategies.MEASURES]
    if looks.can_be_drawn(table, context.metadata):
        caption = "The boundaries, and the chances of stopping with 95% Monte-Carlo intervals."
        pictures.append(Picture(looks.of_looks(table, context.metadata, on_a_page=True), caption))
    return pictures + [
        Picture(of_study(table, context, measure=measure), f"{context.title(measure)}. {_BANDS}")
        for measure in measures
    ]
