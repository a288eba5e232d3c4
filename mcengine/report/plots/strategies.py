"""The picture of named hypotheses: each one's power by strategy, and the chance of success."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import pandas as pd

from mcengine.engine.record import Metadata
from mcengine.plans import hypotheses
from mcengine.report import drawing, levels, numbers, study
from mcengine.report.plots import graph, guides, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 6
MEASURES = ("rejection", "success")


def can_be_drawn(table: pd.DataFrame, metadata: Metadata) -> bool:
    return levels.has_names(metadata) and bool((table["measure"] == "rejection").any())


def has_graph(table: pd.DataFrame, metadata: Metadata) -> bool:
    return levels.has_names(metadata) and bool((table["adjust"] == "graph").any())


def _bars(axes: Axes, rows: pd.DataFrame, strategies: list[str], marked: pd.Index) -> None:
    labels = rows["hypothesis"].where(rows["measure"] == "rejection", "(success)")
    names = list(labels.unique())
    width = 0.8 / len(strategies)
    for adjust, series in rows.groupby("adjust", sort=False):
        index = strategies.index(adjust)
        colour = drawing.style(index)["color"]
        places = labels[series.index].map(names.index) - 0.4 + (index + 0.5) * width
        errors = panels.BAND * series["mcse"]
        hatch = drawing.HATCHES[index % len(drawing.HATCHES)]
        look = {"color": colour, "edgecolor": "white", "hatch": hatch, "label": adjust}
        axes.bar(places, series["estimate"], width, yerr=errors, **look)
        panels.cross_out(axes, places, series, marked, "black")
    slanted: drawing.Look = {"rotation": 40, "ha": "right"} if len("".join(names)) > 50 else {}
    axes.set_xticks(range(len(names)), list(map(drawing.literal, names)), **slanted)
    axes.set_ylabel("Chance of rejection")
    axes.grid(axis="x", visible=False)


def of_strategies(table: pd.DataFrame, context: study.Context, on_a_page: bool = False) -> Figure:
    """A panel for each scenario and method, under any graph. A page gives the graph itself."""
    metadata = context.metadata
    table = study.with_inference_in_method(table[table["measure"].isin(MEASURES)])
    settings = table.drop(columns=["hypothesis", "arm", "adjust"])
    names = panels.independent(settings) + ["method"] * (table["method"].nunique() > 1)
    facets = panels.facets(table, names)
    shown = facets[:_MOST_PANELS]
    heights = [3.2] * len(shown)
    width = min(max(1.0 * table["hypothesis"].nunique(), 6.5), 14)
    stated = hypotheses.as_stated(metadata["options"])
    with_graph = has_graph(table, metadata) and not on_a_page
    if with_graph:
        (graph_width, graph_height), scale = graph.size(stated)
        width = max(width, graph_width)
        heights.insert(0, graph_height)
    figure = drawing.blank(width, sum(heights) + 1.1)
    grid = list(figure.subplots(len(heights), squeeze=False, height_ratios=heights).flat)
    if with_graph:
        graph.draw(grid.pop(0), stated, scale)
    highest = max(table["estimate"].max(), 1 - table["level"].min())
    for axes, (values, rows) in zip(grid, shown, strict=True):
        _bars(drawing.tidied(axes), rows, list(table["adjust"].unique()), context.marked)
        guides.draw(axes, rows[rows["measure"] == "rejection"], metadata)
        axes.set_ylim(0, min(1.1 * highest, 1))
        title = study.assignments(dict(zip(names, map(numbers.plain, values), strict=True)))
        axes.set_title(textwrap.fill(drawing.literal(title), 80), fontsize=9.5)
    notes = [] if on_a_page else [study.constants(table, study.factors(table))]
    if len(shown) < len(facets):
        notes.append(
            f"These are the first {len(shown)} of {len(facets)}: 'plot --where' picks others"
        )
    if not on_a_page:
        panels.heading(figure, metadata)
    drawing.legend(figure, ". ".join(notes))
    return figure
