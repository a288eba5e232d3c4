"""A trial with several endpoints and strategies, in batched NumPy.

The arms are of one size, their subjects leave at random, and each hypothesis is that an arm is
below the control at the last visit.
"""

from typing import Any

import numpy as np
from scipy import special

from mcengine.bench.numpy_peers import Attended, RealType, generator, kenward_roger
from mcengine.plans.plan import Plan
from mckernels.inputs import Reals


def _rejected(plan: Plan, pvalues: Reals) -> np.ndarray:
    """[hypothesis, replication]"""
    count, size = pvalues.shape
    if plan.adjust == "sequence":
        return np.logical_and.accumulate(pvalues < plan.alpha)
    if plan.adjust in ("holm", "hochberg"):
        ordered = np.sort(pvalues, axis=0)
        passing = ordered < plan.alpha / np.arange(count, 0, -1)[:, None]
        if plan.adjust == "holm":
            passing = np.logical_and.accumulate(passing)
        return pvalues <= np.where(passing, ordered, -1).max(axis=0)
    levels = plan.alpha * plan.strategy.shares.T
    rejected = np.zeros(pvalues.shape, bool)
    state = np.zeros(size, np.intp)
    while True:
        earlier = state
        for index in range(count):
            newly = pvalues[index] < levels[index, state]
            rejected[index] |= newly
            state = np.where(newly, plan.strategy.successors[state, index], state)
        if (state == earlier).all():
            return rejected


def _with_success(plan: Plan, rejected: np.ndarray) -> np.ndarray:
    terms = list(rejected)
    for left, right, needs_both in plan.success.clauses:
        terms.append(terms[left] & terms[right] if needs_both else terms[left] | terms[right])
    return np.vstack([rejected, terms[-1]])


class Peer:
    def __init__(self, made: Any, dtype: RealType) -> None:
        """From a prepared scenario. The values are standardised, which changes no t."""
        endpoints = made.endpoints
        first = made.population
        deviations = np.array(
            [population.standard_deviations for population in endpoints.populations]
        )
        joint = np.kron(endpoints.correlation, first.correlation)
        self.dtype = dtype
        self.rng = generator()
        self.n = int(first.started[0])
        self.root = np.linalg.cholesky(joint).astype(dtype)
        self.means = (endpoints.means / deviations).transpose(0, 2, 1)  # [endpoint, visit, arm]
        self.staying = (first.counts[0] / self.n).astype(dtype)
        self.places = made.design.target.places
        self.plans = list(made.plans.values())

    def _attended(self, size: int) -> list[Attended]:
        """A sample is one endpoint of one replication. The means are added to the sums."""
        endpoints, p, k = self.means.shape
        errors = self.rng.standard_normal((endpoints * p, size * k * self.n), self.dtype)
        values = (self.root @ errors).reshape(endpoints, p, size, k * self.n)
        uniforms = self.rng.random((size, k * self.n), self.dtype)
        by_sample = values.transpose(0, 2, 3, 1)
        visits = []
        for stop in range(2, p + 1):
            present = (uniforms < self.staying[stop - 1]).astype(self.dtype)
            seen = values[:, :stop] * present
            counts = np.einsum("rgs->rg", present.reshape(size, k, -1))
            sums = np.einsum("evrgs->ervg", seen.reshape(endpoints, stop, size, k, -1))
            products = seen.transpose(0, 2, 1, 3) @ by_sample[..., :stop]
            means = self.means[:, None, :stop]
            shifted = sums + means * counts[:, None]
            products = products + shifted @ means.swapaxes(2, 3) + means @ sums.swapaxes(2, 3)
            tiled = np.tile(counts, (endpoints, 1))
            visits.append(
                Attended(tiled, shifted.reshape(-1, stop, k), products.reshape(-1, stop, stop))
            )
        return visits

    def __call__(self, size: int) -> dict[str, np.ndarray]:
        """By strategy, [hypothesis and then success, replication]."""
        t, df = kenward_roger(self._attended(size))
        by_arm = special.stdtr(df, t).reshape(len(t), -1, size)
        pvalues = by_arm[self.places[:, 1] - 1, self.places[:, 0]]
        return {plan.adjust: _with_success(plan, _rejected(plan, pvalues)) for plan in self.plans}
