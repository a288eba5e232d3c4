"""The fits of one group's visits, and the distances between groups."""

import itertools

import numpy as np
from scipy.linalg import helmert

from twins.draws import LANES


def within(values):
    """Ordinary least squares with a dummy for each subject: means, covariance, residual and df."""
    subject, visit = np.nonzero(~np.isnan(values))
    p = values.shape[1]
    design = np.hstack([np.eye(p)[visit, 1:], np.eye(len(values))[subject]])
    inverse = np.linalg.inv(design.T @ design)
    effects = inverse @ design.T @ values[subject, visit]
    residual = np.sum((values[subject, visit] - design @ effects) ** 2)
    covariance = np.pad(inverse[: p - 1, : p - 1], (1, 0))
    return np.r_[0, effects[: p - 1]], covariance, residual, len(design) - design.shape[1]


def t2(groups, mu):
    """Each pair's T² about the true means and as observed, the estimate of gamma², and its df."""
    fits = [within(values) for values in groups]
    df = sum(fit[3] for fit in fits)
    gamma2, contrasts = sum(fit[2] for fit in fits) / df, helmert(mu.shape[1])
    found = []
    for i, j in itertools.combinations(range(len(groups)), 2):
        spread = (fits[i][1] + fits[j][1]) * gamma2
        precision = np.linalg.inv(contrasts @ spread @ contrasts.T)
        centred = contrasts @ (fits[i][0] - fits[j][0])
        observed = centred + contrasts @ (mu[i] - mu[j])
        found.append(
            (centred @ precision @ centred, observed @ precision @ observed, spread[-1, -1])
        )
    return np.array(found), gamma2, df


def reduced_t2max(counts, stream):
    k, p = counts.shape
    df = (counts[:, 1:] - 1).sum()
    means = stream.normals(k * (p - 1)).reshape(k, p - 1, LANES) / np.sqrt(counts[:, 1:, None])
    distances = [
        ((means[i] - means[j]) ** 2 / (1 / counts[i, 1:, None] + 1 / counts[j, 1:, None])).sum(
            axis=0
        )
        for i, j in itertools.combinations(range(k), 2)
    ]
    return np.max(distances, axis=0) / (stream.chi_squares(df, 1)[0] / df)


def ml(values):
    """By the EM algorithm, with the covariance that generalised least squares gives."""
    p, seen = values.shape[1], ~np.isnan(values)
    mean, covariance = np.nanmean(values, axis=0), np.eye(p)
    for _ in range(3000):
        filled, extra, before = np.where(seen, values, 0), np.zeros((p, p)), covariance
        for q in range(1, p):
            own = seen.sum(axis=1) == q
            slopes = np.linalg.solve(covariance[:q, :q], covariance[:q, q:])
            filled[own, q:] = mean[q:] + (values[own, :q] - mean[:q]) @ slopes
            extra[q:, q:] += own.sum() * (covariance[q:, q:] - covariance[q:, :q] @ slopes)
        mean, covariance = filled.mean(axis=0), np.cov(filled.T, ddof=0) + extra / len(values)
        if abs(covariance - before).max() < 1e-13:
            break
    blocks = (np.pad(np.linalg.inv(covariance[:q, :q]), (0, p - q)) for q in seen.sum(axis=1))
    return mean, np.linalg.inv(sum(blocks))


def skk(values):
    seen, residual, df = ~np.isnan(values), 0.0, 0
    for q in set(seen.sum(axis=1)) - {1}:
        _, _, own, own_df = within(values[seen.sum(axis=1) == q, :q])
        residual, df = residual + own, df + own_df
    return np.nanmean(values, axis=0), np.diag(1 / seen.sum(axis=0)), residual, df


def one_group(method, values):
    """The means, their estimated covariance, the df, and F."""
    if method == "ml":
        (means, covariance), df = ml(values), np.inf
    else:
        used = values[~np.isnan(values[:, -1])] if method == "complete" else values
        means, covariance, residual, df = (skk if method == "skk" else within)(used)
        covariance = covariance * residual / df
    contrasts = helmert(len(means))
    if method == "skk":
        statistic = np.sum((means - means.mean()) ** 2 / np.diag(covariance))
    else:
        statistic = (
            means
            @ contrasts.T
            @ np.linalg.solve(contrasts @ covariance @ contrasts.T, contrasts @ means)
        )
    return means, covariance, df, statistic / len(contrasts)
