"""The picture of a graph that passes alpha on. Those who start with some are in the top row."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mcengine.plans import wording
from mcengine.plans.graphs import Graph
from mcengine.plans.hypotheses import Hypothesis
from mcengine.report import drawing
from mckernels.inputs import Reals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SPACING = np.array([2.4, 1.5])  # of the nodes, in inches
_MOST_IN_A_ROW = 4
_BENDS = (0.0, 0.14, 0.3, -0.3, 0.45, -0.45, 0.6)  # of an arrow, in the order of preference
_CLEARANCE = 0.55  # between an arrow and the centre of a node that it passes
_ALONG = np.linspace(0, 1, 41)  # an arrow
_LABEL_AT = [16, 14, 18, 12, 20, 22, 10, 24]  # among those points, in the order of preference
_LABEL_CLEARANCE = 0.2  # from the other arrows
_FARTHEST = 14  # inches; a larger graph is drawn smaller


def _rows(graph: Graph) -> list[list[int]]:
    """Each row has those who get alpha from the row above. Any who never do come last."""
    edges = np.array(graph.edges)
    waiting = list(range(len(edges)))
    rows = []
    row = np.flatnonzero(graph.weights).tolist()
    while waiting:
        row = row or waiting
        rows.append(row)
        waiting = [node for node in waiting if node not in row]
        heirs = [heir for node in row for heir in np.flatnonzero(edges[node]).tolist()]
        row = [heir for heir in dict.fromkeys(heirs) if heir in waiting]
    return rows


def _places(graph: Graph) -> Reals:
    """[hypothesis, (x, y)], in inches. Rows that are too long give way to a circle."""
    rows = _rows(graph)
    count = len(graph.weights)
    if max(map(len, rows)) > _MOST_IN_A_ROW:
        angles = 2 * np.pi * np.arange(count) / count
        return np.column_stack([np.sin(angles), np.cos(angles)]) * max(count / 4, 2)
    places = np.zeros((count, 2))
    for depth, row in enumerate(rows):
        for column, node in enumerate(row):
            places[node] = column - (len(row) - 1) / 2, -depth
    return places * _SPACING


def _curve(start: Reals, end: Reals, bend: float) -> Reals:
    """Points on Matplotlib's arc3, which is a quadratic Bézier curve."""
    across, up = end - start
    control = (start + end) / 2 + bend * np.array([up, -across])
    along = _ALONG[:, None]
    return (1 - along) ** 2 * start + 2 * along * (1 - along) * control + along**2 * end


def _clearest(choices: Reals, obstacles: Reals, enough: float) -> int:
    """Of [choice, point, (x, y)]: the first that is far enough away, or else the farthest."""
    gaps = np.linalg.norm(choices[:, :, None] - obstacles, axis=3)
    return int(gaps.min(axis=(1, 2), initial=enough).argmax())


def _arrows(graph: Graph, places: Reals) -> list[tuple[int, int, float, Reals]]:
    """Each one's ends, its bend and its points. It bends as little as will miss the nodes."""
    arrows = []
    for source, heir in np.argwhere(graph.edges).tolist():
        # Two between the same nodes must bend away from each other.
        bends = [bend for bend in _BENDS if bend > 0 or not graph.edges[heir][source]]
        curves = np.array([_curve(places[source], places[heir], bend) for bend in bends])
        best = _clearest(curves, np.delete(places, [source, heir], axis=0), _CLEARANCE)
        arrows.append((source, heir, bends[best], curves[best]))
    return arrows


def draw(axes: Axes, hypotheses: Sequence[Hypothesis], scale: float = 1.0) -> None:
    graph = Graph.of(hypotheses)
    places = _places(graph)
    outline = drawing.style(0)["color"]
    nodes = []
    for hypothesis, (x, y) in zip(hypotheses, places, strict=True):
        name = textwrap.fill(drawing.literal(hypothesis.name), 14)
        fill = "#D5E8F3" if hypothesis.weight else "white"
        box = {"boxstyle": "round,pad=0.5", "facecolor": fill, "edgecolor": outline}
        label = f"{name}\n{wording.part(hypothesis.weight)}"
        nodes.append(
            axes.text(x, y, label, ha="center", va="center", fontsize=10 * scale, bbox=box)
        )
    axes.update_datalim(np.vstack([places - _SPACING / 3, places + _SPACING / 3]))
    arrows = _arrows(graph, places)
    curves = np.array([points for *_, points in arrows])
    for index, (source, heir, bend, points) in enumerate(arrows):
        arrow = {
            "arrowstyle": "-|>",
            "connectionstyle": f"arc3,rad={bend}",
            "patchA": nodes[source].get_bbox_patch(),
            "patchB": nodes[heir].get_bbox_patch(),
            "color": "0.3",
        }
        axes.annotate("", places[heir], places[source], arrowprops=arrow, zorder=4)
        others = np.delete(curves, index, axis=0).reshape(-1, 2)
        x, y = points[_LABEL_AT[_clearest(points[_LABEL_AT, None], others, _LABEL_CLEARANCE)]]
        axes.text(
            x,
            y,
            wording.part(graph.edges[source][heir]),
            ha="center",
            va="center",
            fontsize=9 * scale,
            bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"},
            zorder=5,
        )
        axes.update_datalim(points)
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.axis("off")


def size(hypotheses: Sequence[Hypothesis]) -> tuple[Reals, float]:
    """In inches, and the scale at which it is then drawn."""
    whole = np.ptp(_places(Graph.of(hypotheses)), axis=0) + _SPACING
    scale = min(_FARTHEST / whole.max(), 1.0)
    return whole * scale, scale


def of_graph(hypotheses: Sequence[Hypothesis]) -> Figure:
    (width, height), scale = size(hypotheses)
    figure = drawing.blank(max(width, 6.5), height)
    draw(figure.subplots(), hypotheses, scale)
    return figure
