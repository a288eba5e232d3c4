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
from mckernels.inputs import Integers, Reals

FEWEST = 16  # thresholds for which this is worth it
NODE_TOLERANCE = 0.8  # of the tolerance asked for; the rest is left for interpolating
_CUBIC = 4  # nodes, for the polynomial that is used
_QUINTIC = 6  # and for the one that checks it
_FIRST_NODES = _QUINTIC + 1
_PROBES = np.array([0.25, 0.5, 0.75])  # the places within a gap where the two are compared
_SAFETY = 2  # on their difference, since the quintic is not exact either
_ABOVE_NOISE = 1.1  # an error this near to that of the simulations around it cannot be mended


def _lagrange_weights(nodes: Reals, places: Reals, count: int) -> Reals:
    """[place, node]: the weights that interpolate each place from its ``count`` nearest nodes."""
    first = np.clip(np.searchsorted(nodes, places) - count // 2, 0, len(nodes) - count)
    nearest = first[:, None] + np.arange(count)
    weights = np.zeros((len(places), len(nodes)))
    for column in range(count):
        node = nearest[:, column]
        others = nodes[np.delete(nearest, column, axis=1)]
        terms = (places[:, None] - others) / (nodes[node, None] - others)
        weights[np.arange(len(places)), node] = terms.prod(axis=1)
    return weights


def _interpolation_errors(nodes: Reals, values: Reals, places: Reals) -> Reals:
    """Of the cubic at each place, judged by its worst distance from a quintic in that gap."""
    probes = (nodes[:-1, None] + np.diff(nodes)[:, None] * _PROBES).ravel()
    quintic = _lagrange_weights(nodes, probes, _QUINTIC)
    cubic = _lagrange_weights(nodes, probes, _CUBIC)
    by_gap = abs((quintic - cubic) @ values).reshape(-1, len(_PROBES)).max(axis=1)
    gap = np.maximum(np.searchsorted(nodes, places) - 1, 0)
    return _SAFETY * by_gap[gap]


def _first_nodes(scores: Reals) -> Integers:
    """Evenly spaced in the score, and also in number where that gives too few."""
    nodes = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], _FIRST_NODES)))
    if len(nodes) < _QUINTIC:
        nodes = np.union1d(nodes, np.linspace(0, len(scores) - 1, _QUINTIC).astype(int))
    return nodes


def interpolated(
    simulate: Callable[[int], Computed], chances: Reals, rtol: float
) -> list[Computed]:
    """``chances`` are one statistic's, strictly falling. Each simulation must be independent."""
    # The arcsinh draws the far tail together, where the ratio has all but stopped changing.
    scores = np.arcsinh(-special.ndtri(chances / 2))
    simulated: dict[int, Computed] = {}
    new_nodes = _first_nodes(scores)
    while len(new_nodes):
        for index in progress.track("Adjusting p-values", new_nodes.tolist(), len(new_nodes)):
            simulated[index] = simulate(index)
        nodes = np.array(sorted(simulated))
        values, errors = np.array([simulated[index][:2] for index in nodes]).T
        log_ratios = np.log(values / chances[nodes])
        noise = errors / values

        cubic = _lagrange_weights(scores[nodes], scores, _CUBIC)
        roughness = _interpolation_errors(scores[nodes], log_ratios, scores)
        relative_errors = np.sqrt(cubic**2 @ noise**2 + roughness**2)
        relative_errors[nodes] = noise

        next_node = np.searchsorted(nodes, np.arange(len(scores)))
        noise_around = np.maximum(noise[next_node], noise[np.maximum(next_node - 1, 0)])
        too_rough = relative_errors > np.maximum(rtol, _ABOVE_NOISE * noise_around)
        gaps = np.unique(next_node[too_rough])
        before, after = nodes[gaps - 1], nodes[gaps]
        middles = np.searchsorted(scores, (scores[before] + scores[after]) / 2)
        new_nodes = np.clip(middles, before + 1, after - 1)

    tails = np.minimum(chances * np.exp(np.maximum(cubic @ log_ratios, 0)), 1)
    results = []
    for index, (tail, error) in enumerate(zip(tails, tails * relative_errors, strict=True)):
        method = simulated[nodes[next_node[index]]].method
        results.append(simulated.get(index) or Computed(float(tail), float(error), method))
    return results
