"""A graph that passes alpha on (Bretz, Maurer, Brannath and Posch, 2009), as a table of levels.

The weights depend only on the set that is rejected, and not on the order. A set is a whole number
with a bit for each hypothesis.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mcengine.base import limits
from mcengine.plans.hypotheses import Hypothesis
from mckernels.inputs import Integers, Reals


class Graph(NamedTuple):
    weights: tuple[float, ...]  # each hypothesis's share of alpha at the start
    edges: tuple[tuple[float, ...], ...]  # [from, to]: the part of its share that it passes on

    @classmethod
    def of(cls, hypotheses: Sequence[Hypothesis]) -> Self:
        edges = [
            tuple(source.passes.get(heir.name, 0.0) for heir in hypotheses) for source in hypotheses
        ]
        return cls(tuple(hypothesis.weight for hypothesis in hypotheses), tuple(edges))

    @property
    def bits(self) -> Integers:
        """Each hypothesis's, in a set."""
        return 1 << np.arange(len(self.weights), dtype=np.int64)


class _Step(NamedTuple):
    """The sets of one size, and a way to reach each from those that are smaller by one."""

    sets: Integers
    parents: Integers  # places among the smaller sets
    added: Integers  # the hypothesis


def _steps(graph: Graph) -> list[_Step]:
    """Only a hypothesis that has some alpha can be rejected, which leaves most graphs few sets."""
    bits = graph.bits
    starting = np.greater(graph.weights, 0) @ bits
    heirs = np.greater(graph.edges, 0) @ bits
    steps = []
    sets = np.zeros(1, np.int64)
    count = 1
    while len(sets):
        rejected = sets[:, None] & bits > 0
        with_alpha = (starting | np.bitwise_or.reduce(rejected * heirs, axis=1)) & ~sets
        parents, added = np.nonzero(with_alpha[:, None] & bits)
        sets, chosen = np.unique(sets[parents] | bits[added], return_index=True)
        steps.append(_Step(sets, parents[chosen], added[chosen]))
        count += len(sets)
        if count > limits.REJECTED_SETS:
            raise limits.OverLimit(
                "hypotheses",
                f"this graph can reject more different sets than the limit of "
                f"{limits.REJECTED_SETS:,}. Give fewer hypotheses alpha at once, or use holm.",
            )
    return steps


def _after_rejecting(weights: Reals, edges: Reals, rejected: Integers) -> tuple[Reals, Reals]:
    """Of several graphs, each of which loses one hypothesis. The last edge is to nobody.

    With that edge each row adds up to 1. So its sum can stand for the paper's divisor, 1 - g g,
    which has no digits left when the edges are near 1.
    """
    graphs = np.arange(len(weights))
    hypotheses = np.arange(weights.shape[1])
    outgoing = edges[graphs, rejected]
    incoming = edges[graphs, :, rejected]
    weights = weights + weights[graphs, rejected, None] * outgoing[:, :-1]
    weights[graphs, rejected] = 0
    edges = edges + incoming[:, :, None] * outgoing[:, None]
    edges[graphs, :, rejected] = 0
    edges[:, hypotheses, hypotheses] = 0
    edges[..., -1] += ~edges.any(axis=2)
    return weights, edges / edges.sum(axis=2, keepdims=True)


@functools.lru_cache(maxsize=4)
def tabulated(graph: Graph) -> tuple[Reals, Integers]:
    """``Strategy.shares`` and ``Strategy.successors``."""
    steps = _steps(graph)
    lost = np.maximum(1 - np.sum(graph.edges, axis=1), 0)
    weights = np.array([graph.weights])
    edges = np.column_stack([graph.edges, lost])[None]
    shares = [weights]
    for step in steps:
        weights, edges = _after_rejecting(weights[step.parents], edges[step.parents], step.added)
        shares.append(weights)

    table = np.minimum(np.vstack(shares), 1)
    sets = np.concatenate([[0], *(step.sets for step in steps)])
    bits = graph.bits
    order = sets.argsort()
    return table, order[sets.searchsorted(sets[:, None] | bits * (table > 0), sorter=order)]
