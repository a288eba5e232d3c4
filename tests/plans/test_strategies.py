"""Graphs, sequences and Hochberg's method, against their definitions."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from twins import strategies as twin

from mcengine import InputError
from mcengine.plans.decisions import Statistics, decide
from mcengine.plans.hypotheses import Hypothesis
from mcengine.plans.plan import Plan

PVALUES = st.lists(st.floats(1e-6, 0.2), min_size=5, max_size=5)
PARTS = st.lists(st.sampled_from([0, 0, 0, 1, 1, 2, 5]), min_size=6, max_size=6)


def graph(weights, edges):
    return [
        Hypothesis(
            alternative="greater",
            name=str(index),
            weight=weight,
            passes={str(heir): part for heir, part in enumerate(row) if part},
        )
        for index, (weight, row) in enumerate(zip(weights, edges, strict=True))
    ]


def adjusted(hypotheses, adjust, pvalues):
    count = len(pvalues)
    statistics = Statistics(-special.ndtri(pvalues), np.eye(count), np.full(count, np.inf))
    verdicts = decide(Plan(hypotheses, adjust, 0.05), statistics).verdicts
    return np.array([verdict.pvalue for verdict in verdicts])


@given(st.lists(PARTS, min_size=6, max_size=6), PVALUES)
def test_a_graph_is_the_closed_test_of_weighted_bonferroni_tests(parts, pvalues):
    """The last part of each row goes to nobody."""
    parts = np.array(parts, float) * (1 - np.eye(6))
    parts[5, 0] += 1
    shares = (parts / np.maximum(parts.sum(axis=1, keepdims=True), 1))[:, :5]
    weights, edges = shares[5], shares[:5]
    closed = np.zeros(5)
    for kept in map(np.array, itertools.product([False, True], repeat=5)):
        left = weights, edges
        for index in np.flatnonzero(~kept):
            left = twin.without(*left, index)
        needed = min([1, *(p / w for p, w in zip(pvalues, left[0], strict=True) if w > 0)])
        closed[kept] = np.maximum(closed[kept], needed)
    assert adjusted(graph(weights, edges), "graph", pvalues) == pytest.approx(closed)


@given(PVALUES, st.sampled_from(["holm", "sequence", "bonferroni"]))
def test_the_classical_strategies_are_graphs(pvalues, adjust):
    hypotheses = graph(*twin.graph_of(adjust, [None] * 5))
    assert adjusted(hypotheses, adjust, pvalues) == pytest.approx(
        adjusted(hypotheses, "graph", pvalues)
    )


@given(PVALUES, st.sampled_from([0.013, 0.051, 0.17]))
def test_hochbergs_pvalues_give_his_verdicts(pvalues, alpha):
    ours = adjusted([Hypothesis(alternative="greater")] * 5, "hochberg", pvalues)
    assert (ours < alpha).tolist() == twin.hochberg(np.array(pvalues), alpha).tolist()


def test_edges_that_are_all_but_zero_lose_no_alpha():
    tiny = 1e-18
    edges = [[0, 1 - tiny, tiny], [1, 0, 0], [0, 0, 0]]
    pvalues = adjusted(graph([0.5, 0.5, 0], edges), "graph", [0.001, 0.002, 0.03])
    assert pvalues == pytest.approx([0.002, 0.002, 0.03])


def test_a_long_graph_has_few_states_and_one_with_too_many_is_refused():
    chains = np.eye(32, k=4)
    chains[28:, :4] = (1 - np.eye(4)) / 3
    long = Plan(graph(np.arange(32) // 4 == 0, chains), "graph", 0.05)
    assert len(long.strategy.shares) == 9**4
    complete = graph(*twin.graph_of("holm", [None] * 17))
    with pytest.raises(InputError, match="more different sets than the limit of 65,536"):
        Plan(complete, "graph", 0.05).strategy  # noqa: B018
