"""The true size of ml's test for a given design, simulated from sufficient statistics."""

import numpy as np

from mcengine.distributions.statistics import one_statistic
from mcengine.estimators.moments import proportion
from mcengine.models import design, procedures
from mckernels.inputs import Integers, Reals

_OPERATIONS = 2e8
_AT_ONCE = 200  # samples
_MOST_BATCHES = 50


def _wishart(rng: np.random.Generator, size: int, df: int, p: int) -> Reals:
    """By Bartlett's decomposition, which has fewer columns where the matrix is singular."""
    columns = np.arange(min(df, p))
    root = np.tril(rng.standard_normal((size, p, len(columns))), -1)
    root[:, columns, columns] = np.sqrt(rng.chisquare(df - columns, (size, len(columns))))
    return root @ root.transpose(0, 2, 1)


def _wald(rng: np.random.Generator, size: int, counts: Integers, root: Reals) -> Reals:
    """``procedures.ml``'s statistic in samples where all means are equal."""
    k, p = counts.shape
    sizes = design.pattern_sizes(counts)
    sums = np.zeros((size, k, p))
    products = np.zeros((size, p, p))
    at_visit = []
    for visit in reversed(range(p)):  # add those whose last visit this is
        leaving = sizes[:, visit]
        scaled = rng.standard_normal((size, k, p)) @ root.T * (leaving > 0)[:, None]
        within = _wishart(rng, size, int(np.maximum(leaving - 1, 0).sum()), p)
        sums = sums + scaled * np.sqrt(leaving)[:, None]
        products = products + root @ within @ root.T + scaled.transpose(0, 2, 1) @ scaled
        averages = sums / counts[:, visit, None]
        centred = (products - averages.transpose(0, 2, 1) @ sums)[:, : visit + 1, : visit + 1]
        at_visit.append((averages, centred))
    means = np.zeros((size, k, p))
    effects = np.zeros((size, p, p))
    for visit, (averages, centred) in enumerate(reversed(at_visit)):
        slopes = np.linalg.solve(centred[:, :-1, :-1], centred[:, :-1, -1:])
        means[..., visit] = (
            averages[..., visit] + ((means - averages)[..., :visit] @ slopes)[..., 0]
        )
        effects[:, visit] = (slopes * effects[:, :visit]).sum(axis=1)
        residual = centred[:, -1, -1] - (slopes[..., 0] * centred[:, :-1, -1]).sum(axis=1)
        effects[:, visit, visit] = np.sqrt(np.maximum(residual, 1e-12) / counts[:, visit].sum())
    covariances = (effects[:, None] / counts[:, None]) @ effects.transpose(0, 2, 1)[:, None]
    return procedures.wald(means, covariances)


def true_size(counts: Integers, covariance: Reals, alpha: float) -> tuple[float, float]:
    """How often ml's test at ``alpha`` rejects, and its error. ``counts`` is [group, visit]."""
    k, p = counts.shape
    root = np.linalg.cholesky(covariance / covariance.max())
    rng = np.random.default_rng(0)
    operations_per_batch = _AT_ONCE * (p + 3 * k) * (p + 4) ** 3
    batches = int(np.clip(_OPERATIONS / operations_per_batch, 1, _MOST_BATCHES))
    critical = one_statistic.isf(alpha, max(k - 1, 1) * (p - 1), np.inf)
    rejected = sum(
        int((_wald(rng, _AT_ONCE, counts, root) > critical).sum()) for _ in range(batches)
    )
    return proportion(rejected, batches * _AT_ONCE)
