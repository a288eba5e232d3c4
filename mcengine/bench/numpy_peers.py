"""The same studies in batched NumPy. The replication is the last index, so sums run over long rows.

There are two ways to draw. One takes a single matrix product for the whole batch. The other, the
fastest we could write, takes a small product for each dropout pattern.
"""

import numpy as np
from scipy.linalg import block_diag

from mcengine.distributions import correlation, families
from mcengine.distributions.counts import error_df
from mcengine.models import design, procedures
from mckernels.inputs import Integers, Reals


class _Peer:
    """Draws one group: the squares of its subjects' contrasts, and linear summaries."""

    summaries: Reals  # a matrix on the patterns' sums of normals, end to end

    def __init__(self, counts: Integers, rho: float, one_product: bool) -> None:
        self.counts, self.one_product, self.rng = counts, one_product, np.random.default_rng(0)
        sizes = design.pattern_sizes(counts)
        self.sizes, visits = sizes[sizes > 0], (np.flatnonzero(sizes) + 1).tolist()
        self.roots: list[np.ndarray] = [
            np.linalg.cholesky(correlation.structured("cs", q, rho)) for q in visits
        ]
        self.contrasts = [design.helmert(len(root)) @ root for root in self.roots]
        self.summaries = self._summaries()
        each = [
            one for one, size in zip(self.contrasts, self.sizes, strict=True) for _ in range(size)
        ]
        summing = block_diag(*map(np.tile, map(np.eye, visits), self.sizes))
        self.product = np.vstack([self.summaries @ summing, block_diag(*each)])

    def _added_up(self, parts: list[Reals], rows: int) -> Reals:
        return np.hstack([np.eye(rows, len(part)) @ part for part in parts])

    def _summaries(self) -> Reals:
        """The mean contrasts, each scaled to the variance gamma²."""
        return self._added_up(self.contrasts, len(self.counts) - 1) / np.sqrt(self.counts[1:, None])

    def draw(self, size: int) -> tuple[Reals, Reals]:
        if self.one_product:
            drawn = self.product @ self.rng.standard_normal((self.product.shape[1], size))
            summaries, y = np.split(drawn, [len(self.summaries)])
            return np.einsum("vr,vr->r", y, y), summaries
        squares, sums = np.zeros(size), []
        for subjects, contrasts in zip(self.sizes, self.contrasts, strict=True):
            z = self.rng.standard_normal((contrasts.shape[1], subjects * size))
            y = (contrasts @ z).reshape(-1, size)
            squares += np.einsum("vr,vr->r", y, y)
            sums.append(z.reshape(-1, subjects, size).sum(axis=1))
        return squares, self.summaries @ np.vstack(sums)


class T2MaxPeer(_Peer):
    def __call__(self, k: int, size: int) -> Reals:
        """T²max over all pairs, in each of ``size`` replications."""
        squares, means = self.draw(k * size)
        residual = (squares - np.einsum("cr,cr->r", means, means)).reshape(k, size).sum(axis=0)
        means, (later, earlier) = means.reshape(-1, k, size), np.triu_indices(k, 1)
        gaps = means[:, later] - means[:, earlier]
        largest = np.einsum("cpr,cpr->pr", gaps, gaps).max(axis=0)
        return largest / residual * (k * error_df(self.counts) / 2)


class IntervalsPeer(_Peer):
    def __init__(self, counts: Integers, rho: float, one_product: bool) -> None:
        super().__init__(counts, rho, one_product)
        pairs, self.methods = families.differences(len(counts), "pairwise"), {}
        estimators = {
            "within": design.helmert(len(counts)).T / np.sqrt(counts[1:]),
            "skk": np.eye(len(counts)),
        }
        for method, estimator in estimators.items():
            covariance, df = procedures.planned(method, counts)
            errors = np.sqrt(np.diag(pairs @ covariance @ pairs.T))
            self.methods[method] = pairs @ estimator / errors[:, None], df

    def _summaries(self) -> Reals:
        """Then the visits' means, and each pattern's own mean contrasts."""
        means = self._added_up(self.roots, len(self.counts)) / self.counts[:, None]
        own = block_diag(
            *(one / np.sqrt(n) for one, n in zip(self.contrasts, self.sizes, strict=True))
        )
        return np.vstack([super()._summaries(), means, own])

    def __call__(self, size: int) -> dict[str, tuple[Reals, Reals, Reals]]:
        """For each method: F, the largest |t| of a pair, and the estimate of gamma."""
        p, (squares, summaries) = len(self.counts), self.draw(size)
        contrasts, means, own = np.split(summaries, [p - 1, 2 * p - 1])
        between = np.einsum("cr,cr->r", contrasts, contrasts)
        fits = {
            "within": (contrasts, between, between),
            "skk": (
                means,
                self.counts @ (means - means.mean(axis=0)) ** 2,
                np.einsum("cr,cr->r", own, own),
            ),
        }
        found = {}
        for method, (estimates, numerator, explained) in fits.items():
            to_pairs, df = self.methods[method]
            gamma = np.sqrt((squares - explained) / df)
            found[method] = (
                numerator / (p - 1) / gamma**2,
                abs(to_pairs @ estimates).max(axis=0) / gamma,
                gamma,
            )
        return found
