"""The picture of a trial's looks: the boundaries, and the chances of stopping at each."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from mcengine.engine.record import Metadata
from mcengine.plans import hypotheses
from mcengine.report import drawing, levels, numbers, study
from mcengine.report.plots import panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS = 6
_MOST_TIMED = 6  # looks whose times fit under their bars
_NEEDED = {"time", "information", "boundary", "stop_efficacy", "stop_futility"}


def can_be_drawn(table: pd.DataFrame, metadata: Metadata) -> bool:
    return set(table["measure"][levels.at_a_look(table, metadata)]) >= _NEEDED


def _by_look(rows: pd.DataFrame, values: str) -> pd.DataFrame:
    """One method's, with a column for each measure."""
    return rows.pivot_table(values, "look", "measure", aggfunc="first")


def _boundaries(axes: Axes, rows: pd.DataFrame, methods: list[str], metadata: Metadata) -> None:
    hypothesis = hypotheses.as_stated(metadata["options"])[0]
    signs = [1] if hypothesis.side else [1, -1]
    futility = np.array(metadata["options"].get("futility"), float)  # one, or one for each look
    for index, method in enumerate(methods):
        of_method = rows[rows["method"] == method]
        look = drawing.style(index)
        estimates = _by_look(of_method, "estimate")
        errors = _by_look(of_method, "mcse")
        tested = estimates[np.isfinite(estimates["boundary"])]
        for sign in signs:
            label = f"{method}: efficacy"
            axes.plot(tested["information"], sign * tested["boundary"], **look, label=label)
        judged = estimates[errors["stop_futility"] > 0]
        if len(judged) and np.isfinite(futility).any():
            bounds = np.resize(futility, int(judged.index.max()))[judged.index.astype(int) - 1]
            look |= {"markerfacecolor": "white", "linestyle": ":", "label": f"{method}: futility"}
            axes.plot(judged["information"], bounds, **look)
    for sign in signs:
        fixed = -sign * special.ndtri(hypothesis.tail(1 - rows["level"].iloc[0]))
        axes.axhline(fixed, **drawing.GUIDE, label="critical value without looks")
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()
    is_one = not hypothesis.name and (rows["k"] == 2).all()
    label = "Boundary for z" if is_one else "First hypothesis's boundary, at the start"
    axes.set(xlim=(0, 1.04), xlabel="Share of the information", ylabel=label)


def _chances(axes: Axes, rows: pd.DataFrame, methods: list[str]) -> None:
    may_be_futile = rows["mcse"][rows["measure"] == "stop_futility"].any()
    reasons = ["efficacy", "futility"] if may_be_futile else ["efficacy"]
    width = 0.8 / (len(methods) * len(reasons))
    looks = sorted(rows["look"].unique())
    for index, method in enumerate(methods):
        of_method = rows[rows["method"] == method]
        colour = drawing.style(index)["color"]
        for place, reason in enumerate(reasons, index * len(reasons)):
            shown = of_method[of_method["measure"] == f"stop_{reason}"]
            axes.bar(
                shown["look"] - 0.4 + (place + 0.5) * width,
                shown["estimate"],
                0.9 * width,
                yerr=panels.BAND * shown["mcse"],
                color=colour if reason == "efficacy" else "white",
                edgecolor=colour,
                hatch="////" if reason == "futility" else "",
                label=f"{method}: stops for {reason}",
            )
    names = list(map(numbers.plain, looks))
    times = rows[rows["measure"] == "time"]
    timed = len(looks) <= _MOST_TIMED
    for _, of_method in times.groupby("method", sort=False) if timed else ():
        names = [
            f"{name}\n{time:.4g}" for name, time in zip(names, of_method["estimate"], strict=False)
        ]
    axes.set_xticks(looks, names)
    timing = "Look, and its time by each method" if len(methods) > 1 else "Look, and its time"
    axes.set_xlabel(timing if timed else "Look")
    axes.set_ylabel("Chance of stopping there")
    axes.grid(axis="x", visible=False)


def of_looks(table: pd.DataFrame, metadata: Metadata, on_a_page: bool = False) -> Figure:
    """A row of two panels for each scenario. A page gives the title and the settings itself."""
    table = study.with_inference_in_method(table[levels.at_a_look(table, metadata)])
    methods = list(table["method"].unique())
    names = panels.independent(table.drop(columns="look"))
    facets = panels.facets(table, names)
    count = min(len(facets), _MOST_ROWS)
    figure = drawing.blank(9.5, 3.5 * count + 1.1)
    highest = table["estimate"][table["measure"].str.startswith("stop_")].max()
    parts = figure.subfigures(count, squeeze=False).flat
    for part, (values, rows) in zip(parts, facets, strict=False):
        left, right = map(drawing.tidied, part.subplots(1, 2))
        present = [method for method in methods if (rows["method"] == method).any()]
        _boundaries(left, rows, present, metadata)
        _chances(right, rows, present)
        right.set_ylim(0, min(1.1 * highest, 1) or 1)
        settings = study.assignments(dict(zip(names, map(numbers.plain, values), strict=True)))
        part.suptitle(textwrap.fill(drawing.literal(settings), 110), fontsize=9.5)
    notes = [] if on_a_page else [study.constants(table, study.factors(table))]
    if count < len(facets):
        notes.append(f"These are the first {count} of {len(facets)}: 'plot --where' picks others")
    if not on_a_page:
        panels.heading(figure, metadata)
    drawing.legend(figure, ". ".join(notes))
    return figure
