"""The same studies in batched NumPy, as fast as we could write them.

Each dropout pattern takes one matrix product, which both correlates the normals and forms their
contrasts. The replication is the last index, so that every sum runs over long rows.
"""

import numpy as np

from mcengine.stats import correlation, design, procedures
from mckernels.inputs import Integers, Reals


class _Patterns:
    def __init__(self, counts: Integers, rho: float) -> None:
        self.counts, self.rng = counts, np.random.default_rng(0)
        self.parts = []
        for visits, size in enumerate(design.pattern_sizes(counts), 1):
            if size:
                root = np.linalg.cholesky(correlation.structured("cs", visits, rho))
                self.parts.append((int(size), root, design.helmert(visits) @ root))


class T2MaxPeer(_Patterns):
    def __call__(self, k: int, size: int) -> Reals:
        """T²max over all pairs, in each of ``size`` replications."""
        counts = self.counts[1:, None, None]
        sums, squares = np.zeros((len(counts), k, size)), np.zeros(size)
        for subjects, root, to_contrasts in self.parts:
            y = to_contrasts @ self.rng.standard_normal((len(root), subjects * k * size))
            sums[: len(y)] += y.reshape(len(y), subjects, k, size).sum(axis=1)
            y = y.reshape(-1, size)
            squares += np.einsum("vr,vr->r", y, y)
        scaled = sums / np.sqrt(counts)
        variance = (squares - np.einsum("cgr,cgr->r", scaled, scaled)) / (k * (counts - 1).sum())
        later, earlier = np.triu_indices(k, 1)
        gaps = scaled[:, later] - scaled[:, earlier]
        return np.einsum("cpr,cpr->pr", gaps, gaps).max(axis=0) / (2 * variance)


class IntervalsPeer(_Patterns):
    def __init__(self, counts: Integers, rho: float) -> None:
        super().__init__(counts, rho)
        self.pairs, self.helmert = (
            design.differences(len(counts), "pairwise"),
            design.helmert(len(counts)),
        )
        self.plans = {method: procedures.planned(method, counts) for method in ("within", "skk")}

    def __call__(self, size: int) -> dict[str, tuple[Reals, Reals, Reals]]:
        """For each method: F, the largest |t| of a pair, and the estimate of gamma."""
        p, counts = len(self.counts), self.counts[:, None]
        sums, contrasts = np.zeros((p, size)), np.zeros((p - 1, size))
        squares, explained = np.zeros(size), np.zeros(size)
        for subjects, root, to_contrasts in self.parts:
            z = self.rng.standard_normal((len(root), subjects * size))
            y, total = (
                (to_contrasts @ z).reshape(-1, size),
                z.reshape(-1, subjects, size).sum(axis=1),
            )
            squares += np.einsum("vr,vr->r", y, y)
            sums[: len(root)] += root @ total
            contrasts[: len(root) - 1] += (own := to_contrasts @ total)
            explained += np.einsum("cr,cr->r", own, own) / subjects
        means, between = sums / counts, (contrasts**2 / counts[1:]).sum(axis=0)
        fits = {
            "within": (self.helmert.T @ (contrasts / counts[1:]), between, squares - between),
            "skk": (means, self.counts @ (means - means.mean(axis=0)) ** 2, squares - explained),
        }
        found = {}
        for method, (estimates, numerator, residual) in fits.items():
            covariance, df = self.plans[method]
            scaled = self.pairs / np.sqrt(np.diag(self.pairs @ covariance @ self.pairs.T))[:, None]
            gamma = np.sqrt(residual / df)
            found[method] = (
                numerator / (p - 1) / gamma**2,
                abs(scaled @ estimates).max(axis=0) / gamma,
                gamma,
            )
        return found
