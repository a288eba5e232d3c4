"""Takahashi, Tsubaki and Sibuya's Figures 3.1-3.10, drawn from their description."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from mcengine.distributions import sampling
from mcengine.distributions.simulation_size import independent_quartiles, spread_at
from mcengine.distributions.statistics import correlation, events
from mcengine.report import drawing
from mcengine.report.blocks import Picture
from mckernels.inputs import Draws, Reals
from mckernels.keys import stream_key

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_M = 5
_DRAWS = 500
_MANY_DRAWS = 1_000_000
_RHOS = np.arange(10) / 10
_MODELS = {"cs": "intraclass", "ar1": "AR(1)"}
_DFS = (5, 10, 20)
_P_VALUES = np.linspace(0.002, 0.998, 250)


def _quantiles(structure: str, rho: float, size: int, seed: int) -> tuple[Reals, Reals]:
    """The least, the quartiles and the greatest of a sample of ξ; and their standard errors."""
    from mckernels.tails import plain_sampler

    rows = correlation.factor(correlation.structured(structure, _M, rho))
    known_variance = events.from_rows(rows, signed=False, df=math.inf)
    histograms = plain_sampler.simulate(
        known_variance, Draws(stream_key(seed, structure, rho), 0, size)
    )
    squares = sampling.from_histograms(histograms, known_variance, "naive")
    values, errors = np.array([squares.isf(alpha) for alpha in (1, 0.75, 0.5, 0.25, 0)]).T
    return np.sqrt(values), errors / (2 * np.sqrt(values))


def _boxes(axes: Axes, samples: list[tuple[Reals, Reals]]) -> None:
    names = ("whislo", "q1", "med", "q3", "whishi")
    boxes = [dict(zip(names, values, strict=True)) for values, _ in samples]
    axes.bxp(
        boxes, showfliers=False, medianprops={"color": drawing.style(1)["color"], "linewidth": 2}
    )
    axes.set(xticklabels=[f"{rho:g}" for rho in _RHOS], xlabel="ρ", ylabel="ξ")


def _ranges(axes: Axes, few: list[tuple[Reals, Reals]], many: list[tuple[Reals, Reals]]) -> None:
    for index, (samples, size) in enumerate(((few, _DRAWS), (many, _MANY_DRAWS))):
        values, errors = np.moveaxis(np.array(samples), 0, -1)
        # The two quartiles of one sample have a correlation of 1/3.
        error = np.sqrt(errors[1] ** 2 + errors[3] ** 2 - 2 / 3 * errors[1] * errors[3])
        look = drawing.style(index) if index else drawing.style(index, linestyle="")
        axes.errorbar(
            _RHOS, values[3] - values[1], 1.96 * error, capsize=2, label=f"{size:,} draws", **look
        )
    axes.set(xlabel="ρ", ylabel="interquartile range of ξ", ylim=(0, 1.2))


def _spreads(axes: Axes, quartiles: dict[str, Reals], df: int) -> None:
    for index, (label, of_xi) in enumerate(quartiles.items()):
        axes.plot(
            _P_VALUES,
            spread_at(_P_VALUES, of_xi, df),
            label=label,
            markevery=25,
            **drawing.style(index),
        )
    axes.set(
        xlabel="P value, the median of G(ξ/t)",
        ylabel="interquartile range of G(ξ/t)",
        ylim=(0, 1.02),
    )


def figures(seed: int) -> list[Picture]:
    few, many = (
        {name: [_quantiles(name, rho, size, seed) for rho in _RHOS] for name in _MODELS}
        for size in (_DRAWS, _MANY_DRAWS)
    )
    by_rho = {
        f"ρ = {rho:g}": values[1:4]
        for rho, (values, _) in zip(_RHOS[::2], many["cs"][::2], strict=True)
    }
    by_m = {f"m = {m}": independent_quartiles(m) for m in range(1, 7)}
    to_draw: list[tuple[Any, ...]] = [
        *(
            (f"ξ in 500 draws, {model}, m = 5; whiskers reach the extremes", _boxes, few[name])
            for name, model in _MODELS.items()
        ),
        *(
            (f"The spread of ξ, {model}, m = 5, with 95% intervals", _ranges, few[name], many[name])
            for name, model in _MODELS.items()
        ),
        *(
            (f"The spread of G(ξ/t), intraclass, m = 5, df = {df}", _spreads, by_rho, df)
            for df in _DFS
        ),
        *((f"The spread of G(ξ/t), independent, df = {df}", _spreads, by_m, df) for df in _DFS),
    ]
    pictures = []
    for number, (caption, draw, *arguments) in enumerate(to_draw, 1):
        figure, (axes,) = drawing.panels(1)
        draw(axes, *arguments)
        drawing.legend(figure)
        pictures.append(Picture(figure, f"Figure 3.{number}. {caption}.", f"takahashi-3.{number}"))
    return pictures
