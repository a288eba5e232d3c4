"""Tail probabilities at many thresholds, from simulations at a few of them.

The tail over that of one statistic is between 1 and m, and its log is a smooth function of that
statistic's normal score. So it is interpolated, and thresholds are added until every error is
small.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from mcengine.base import progress
from mcengine.estimators.estimate import Computed
from mckernels.inputs import Reals

FEWEST = 16  # thresholds for which this is worth it
NODE_TOLERANCE = 0.8  # of the tolerance asked for; the rest is left for interpolating


def _weights(nodes: Reals, places: Reals, count: int) -> Reals:
    """Lagrange's, for the ``count`` nodes around each place: [place, node]."""
    first = np.clip(np.searchsorted(nodes, places) - count // 2, 0, len(nodes) - count)
    near = first[:, None] + np.arange(count)
    weights = np.zeros((len(places), len(nodes)))
    for own in range(count):
        others = nodes[np.delete(near, own, axis=1)]
        terms = (places[:, None] - others) / (nodes[near[:, own], None] - others)
        weights[np.arange(len(places)), near[:, own]] = terms.prod(axis=1)
    return weights


def _roughness(nodes: Reals, logs: Reals, places: Reals) -> Reals:
    """The cubic's error, judged by a quintic. They may cross, so each gap takes its worst."""
    probes = (nodes[:-1, None] + np.diff(nodes)[:, None] * [0.25, 0.5, 0.75]).ravel()
    misses = abs((_weights(nodes, probes, 6) - _weights(nodes, probes, 4)) @ logs)
    return 2 * misses.reshape(-1, 3).max(axis=1)[np.maximum(np.searchsorted(nodes, places) - 1, 0)]


def interpolated(
    simulate: Callable[[int], Computed], chances: Reals, rtol: float
) -> list[Computed]:
    """``chances`` are one statistic's, strictly falling. Each simulation must be independent."""
    scores = np.arcsinh(-special.ndtri(chances / 2))
    found: dict[int, Computed] = {}
    chosen = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], 7)))
    if len(chosen) < 6:
        chosen = np.union1d(chosen, np.linspace(0, len(scores) - 1, 6).astype(int))
    while len(chosen):
        wanted = progress.track("Adjusting p-values", chosen.tolist(), len(chosen))
        found |= {index: simulate(index) for index in wanted}
        nodes = np.array(sorted(found))
        values, errors = np.array([found[index][:2] for index in nodes]).T
        logs = np.log(values / chances[nodes])
        noise = errors / values
        cubic = _weights(scores[nodes], scores, 4)
        relative = np.sqrt(cubic**2 @ noise**2 + _roughness(scores[nodes], logs, scores) ** 2)
        relative[nodes] = noise
        # No simulation can mend an error that the simulations around it have too.
        gap = np.searchsorted(nodes, np.arange(len(scores)))
        allowed = np.maximum(rtol, 1.1 * np.maximum(noise[gap], noise[np.maximum(gap - 1, 0)]))
        rough = np.unique(gap[relative > allowed])
        before, after = nodes[rough - 1], nodes[rough]
        middles = np.searchsorted(scores, (scores[before] + scores[after]) / 2)
        chosen = np.clip(middles, before + 1, after - 1)
    tails = np.minimum(chances * np.exp(np.maximum(cubic @ logs, 0)), 1)
    return [
        found.get(index) or Computed(float(tail), float(tail * error), found[nodes[at]].method)
        for index, (tail, error, at) in enumerate(zip(tails, relative, gap, strict=True))
    ]
