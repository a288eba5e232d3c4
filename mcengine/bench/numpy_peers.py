"""The same studies in batched NumPy, as fast as we could write them, in either precision.

With fixed counts, the replication is the last index, so that sums run over long rows.
"""

import itertools
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special
from scipy.linalg import block_diag

from mcengine.distributions.statistics import correlation, families
from mcengine.distributions.statistics.counts import error_df
from mcengine.models import design, procedures
from mckernels.inputs import Integers, Model, Reals

RealType: TypeAlias = Any  # np.float32 or np.float64; NumPy's stubs take only one at a time


def generator() -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(0))  # the fastest of NumPy's


class _FixedCounts:
    """Draws one group: the squares of its subjects' contrasts, and linear summaries."""

    def __init__(self, counts: Integers, rho: float, dtype: RealType) -> None:
        self.counts = counts
        self.dtype = dtype
        self.rng = generator()
        sizes = design.pattern_sizes(counts)
        self.sizes = sizes[sizes > 0].tolist()
        visits = (np.flatnonzero(sizes) + 1).tolist()
        self.roots: list[np.ndarray] = [
            np.linalg.cholesky(correlation.structured("cs", q, rho)) for q in visits
        ]
        self.contrasts = [(design.helmert(len(root)) @ root).astype(dtype) for root in self.roots]
        self.summaries = self._summaries().astype(dtype)  # on the patterns' sums, end to end

    def _added_up(self, parts: list[Reals], rows: int) -> Reals:
        return np.hstack([np.eye(rows, len(part)) @ part for part in parts])

    def _summaries(self) -> Reals:
        """The mean contrasts, each scaled to the variance gamma²."""
        return self._added_up(self.contrasts, len(self.counts) - 1) / np.sqrt(self.counts[1:, None])

    def draw(self, size: int) -> tuple[Reals, Reals]:
        squares = np.zeros(size, self.dtype)
        sums = []
        for subjects, contrasts in zip(self.sizes, self.contrasts, strict=True):
            z = self.rng.standard_normal((contrasts.shape[1], subjects * size), self.dtype)
            y = (contrasts @ z).reshape(-1, size)
            squares += np.einsum("vr,vr->r", y, y)
            sums.append(z.reshape(-1, subjects, size).sum(axis=1))
        return squares, self.summaries @ np.vstack(sums)


class T2MaxPeer(_FixedCounts):
    def __call__(self, k: int, size: int) -> Reals:
        """T²max over all pairs, in each of ``size`` replications."""
        squares, means = self.draw(k * size)
        residual = (squares - np.einsum("cr,cr->r", means, means)).reshape(k, size).sum(axis=0)
        means = means.reshape(-1, k, size)
        later, earlier = np.triu_indices(k, 1)
        gaps = means[:, later] - means[:, earlier]
        largest = np.einsum("cpr,cpr->pr", gaps, gaps).max(axis=0)
        return largest / residual * (k * error_df(self.counts) / 2)


class IntervalsPeer(_FixedCounts):
    def __init__(self, counts: Integers, rho: float, dtype: RealType) -> None:
        super().__init__(counts, rho, dtype)
        pairs = families.differences(len(counts), "pairwise")
        self.methods = {}
        estimators = {
            "within": design.helmert(len(counts)).T / np.sqrt(counts[1:]),
            "skk": np.eye(len(counts)),
        }
        for method, estimator in estimators.items():
            covariance, df = procedures.planned(method, counts)
            errors = np.sqrt(np.diag(pairs @ covariance @ pairs.T))
            self.methods[method] = (pairs @ estimator / errors[:, None]).astype(dtype), df

    def _summaries(self) -> Reals:
        """Then the visits' means, and each pattern's own mean contrasts."""
        means = self._added_up(self.roots, len(self.counts)) / self.counts[:, None]
        by_pattern = block_diag(
            *(
                contrasts / np.sqrt(n)
                for contrasts, n in zip(self.contrasts, self.sizes, strict=True)
            )
        )
        return np.vstack([super()._summaries(), means, by_pattern])

    def __call__(self, size: int) -> dict[str, tuple[Reals, Reals, Reals]]:
        """For each method: F, the largest |t| of a pair, and the estimate of gamma."""
        p = len(self.counts)
        squares, summaries = self.draw(size)
        contrasts, means, by_pattern = np.split(summaries, [p - 1, 2 * p - 1])
        between = np.einsum("cr,cr->r", contrasts, contrasts)
        fits = {
            "within": (contrasts, between, between),
            "skk": (
                means,
                self.counts.astype(self.dtype) @ (means - means.mean(axis=0)) ** 2,
                np.einsum("cr,cr->r", by_pattern, by_pattern),
            ),
        }
        by_method = {}
        for method, (estimates, numerator, explained) in fits.items():
            to_pairs, df = self.methods[method]
            gamma = np.sqrt((squares - explained) / df)
            by_method[method] = (
                numerator / (p - 1) / gamma**2,
                abs(to_pairs @ estimates).max(axis=0) / gamma,
                gamma,
            )
        return by_method


class _TwoArmsWithDropout:
    """Equal arms with no effect, whose subjects leave as the ``Model`` says."""

    def __init__(self, model: Model, dtype: RealType) -> None:
        self.dtype = dtype
        self.rng = generator()
        self.p = len(model.shared)
        self.n = int(model.sizes[0, -1])
        self.root, self.slopes, self.cutoffs = (
            part[0].astype(dtype) for part in (model.roots, model.slopes, model.cutoffs)
        )

    def values_and_presence(self, errors: np.ndarray) -> tuple[Reals, Reals]:
        """Both are [visit, replication, arm, subject]."""
        values = self.root @ errors
        urges = self.rng.standard_normal(values[1:].shape, self.dtype)
        present = np.ones_like(values)
        for visit, urge in enumerate(urges):
            urge += self.slopes[visit] * values[visit]
            np.multiply(present[visit], urge < self.cutoffs[visit], out=present[visit + 1])
        return values.reshape(self.p, -1, 2, self.n), present.reshape(self.p, -1, 2, self.n)


class SkewedPeer(_TwoArmsWithDropout):
    def __call__(self, size: int) -> Reals:
        """T², with chi-square errors on 5 df."""
        errors = self.rng.standard_gamma(2.5, (self.p, size * 2 * self.n), self.dtype)
        errors -= 2.5
        errors *= 2.5**-0.5
        values, present = self.values_and_presence(errors)
        y = np.tensordot(design.helmert(self.p).astype(self.dtype), values, 1) * present[1:]
        counts = np.einsum("crgs->crg", present[1:])
        sums = np.einsum("crgs->crg", y)
        means = sums / counts
        residual = np.einsum("crgs,crgs->r", y, y) - np.einsum("crg,crg->r", sums, means)
        between = (means[..., 1] - means[..., 0]) ** 2 / (1 / counts).sum(axis=2)
        return between.sum(axis=0) * (counts - 1).sum(axis=(0, 2)) / residual


class Attended(NamedTuple):
    """Of those at one visit, in each sample."""

    counts: Reals  # [sample, arm]
    sums: Reals  # [sample, that or an earlier visit, arm]
    products: Reals  # [sample, visit, visit]


def kenward_roger(visits: list[Attended]) -> tuple[Reals, Reals]:
    """MMRM's t and df at the last of these visits, in the letters of ``monotone_mmrm``.

    Each is [arm - 1, sample], against the first arm.
    """
    q = len(visits)
    size, k = visits[0].counts.shape
    s, df = np.zeros((2, size, q))
    tau, v = np.zeros((2, k - 1, size, q))
    carried = np.tile(np.eye(q), (size, 1, 1))
    inverses = []
    for j, (counts, sums, products) in enumerate(visits):
        means = sums.astype(float) / counts[:, None]
        products = products - means @ sums.transpose(0, 2, 1)
        by_arm = means.transpose(2, 0, 1)
        gaps = by_arm[1:] - by_arm[0]
        on_baseline = products[:, 1:, 0] / products[:, :1, 0]
        raw = gaps[..., 1:] - on_baseline * gaps[..., :1]
        v[..., j] = 1 / counts.T[1:] + 1 / counts[:, 0] + gaps[..., 0] ** 2 / products[:, 0, 0]
        rest = products[:, 1:, 1:] - on_baseline[..., None] * products[:, :1, 1:]
        inverses.append(np.linalg.inv(rest[:, :j, :j]))
        slopes = np.einsum("rab,rb->ra", inverses[j], rest[:, :j, j])
        df[:, j] = counts.sum(axis=1) - (k + 1)
        s[:, j] = (rest[:, j, j] - (slopes * rest[:, :j, j]).sum(axis=1)) / df[:, j]
        tau[..., j] = raw[..., j] + (slopes * (tau[..., :j] - raw[..., :j])).sum(axis=2)
        carried[:, j, :j] = np.einsum("ra,rab->rb", slopes, carried[:, :j, :j])
    w = carried[:, -1] ** 2 * s
    h = np.einsum("rab,crb->cra", carried, carried[:, -1] * s * v)
    variance = (w * v).sum(axis=2)
    noise = ((w * v) ** 2 / df).sum(axis=2)
    added = 0
    for j in range(1, q):
        noise += 2 * w[:, j] * np.einsum("cra,rab,crb->cr", h[..., :j], inverses[j], h[..., :j])
        reach = (inverses[j] @ carried[:, :j, :j] * carried[:, :j, :j]).sum(axis=1)
        added += 2 * w[:, j] * (reach * s[:, :j] * (v[..., j, None] - v[..., :j])).sum(axis=2)
    return tau[..., -1] / np.sqrt(variance + added), variance**2 / noise


class TrialPeer(_TwoArmsWithDropout):
    def __call__(self, size: int) -> Reals:
        """The p-value of MMRM with Kenward and Roger's correction."""
        errors = self.rng.standard_normal((self.p, size * 2 * self.n), self.dtype)
        values, present = self.values_and_presence(errors)
        by_sample = values.reshape(self.p, size, -1).transpose(1, 2, 0)
        visits = []
        for stop in range(2, self.p + 1):
            seen = values[:stop] * present[stop - 1]
            counts = np.einsum("rgs->rg", present[stop - 1])
            sums = np.einsum("vrgs->rvg", seen)
            products = seen.reshape(stop, size, -1).transpose(1, 0, 2) @ by_sample[..., :stop]
            visits.append(Attended(counts, sums, products))
        (t,), (df,) = kenward_roger(visits)
        return 2 * special.stdtr(df, -abs(t))


def due_at_looks(due_before_the_end: Integers, size: int) -> Integers:
    """[look, visit], from ``Interim.due`` for arms of this size with random dropout."""
    return np.pad(due_before_the_end[:, 0, -1], [(0, 1), (0, 0)], constant_values=size)


class LooksPeer(_TwoArmsWithDropout):
    """Each visit of each subject is added once, at the first look that sees it."""

    def __init__(self, model: Model, due: Integers, tails: Reals, dtype: RealType) -> None:
        """``due`` is [look, visit], of each arm's subjects. ``tails`` are the boundaries'."""
        super().__init__(model, dtype)
        self.edges = 2 * np.pad(due, [(1, 0), (0, 0)]).T
        self.tails = tails
        self.arms = np.tile(np.eye(2, dtype=dtype), (self.n, 1))  # they enter by turns

    def __call__(self, size: int) -> np.ndarray:
        """[look, replication]: whether the two-sided test rejects there."""
        errors = self.rng.standard_normal((self.p, size * 2 * self.n), self.dtype)
        values, present = (x.reshape(self.p, size, -1) for x in self.values_and_presence(errors))
        by_sample = values.transpose(1, 2, 0)
        visits = []
        for stop in range(2, self.p + 1):
            here = present[stop - 1]
            by_look = []
            seen = values[:stop] * here
            for new in itertools.starmap(slice, itertools.pairwise(self.edges[stop - 1])):
                added = seen[..., new]
                arms = self.arms[new]
                products = added.transpose(1, 0, 2) @ by_sample[:, new, :stop]
                by_look.append((here[:, new] @ arms, (added @ arms).transpose(1, 0, 2), products))
            totals = (
                np.concatenate(list(itertools.accumulate(x))) for x in zip(*by_look, strict=True)
            )
            visits.append(Attended(*totals))
        (t,), (df,) = kenward_roger(visits)
        return special.stdtr(df, -abs(t)).reshape(-1, size) < self.tails[:, None]
