"""Methods as a user would write them."""

import numba
import numpy as np

import mcengine


def ancova_of(outcome, adjusted_for, arm):
    """Each arm less the control, by least squares among those who have an outcome."""
    seen = ~np.isnan(outcome)
    arms = np.broadcast_to(np.eye(arm.max() + 1)[arm], (*outcome.shape, arm.max() + 1)).copy()
    arms[..., 0] = 1
    x = np.where(seen[..., None], np.concatenate([arms, adjusted_for], axis=2), 0)
    y = np.where(seen, outcome, 0)
    df = seen.sum(axis=1) - x.shape[2]
    products = x.transpose(0, 2, 1) @ x
    fits = (np.linalg.matrix_rank(products) == x.shape[2]) & (df > 0)
    inverse = np.linalg.inv(np.where(fits[:, None, None], products, np.eye(x.shape[2])))
    slopes = np.einsum("rab,rsb,rs->ra", inverse, x, y)
    squares = ((y - np.einsum("rsa,ra->rs", x, slopes)) ** 2).sum(axis=1)
    variances = inverse.diagonal(axis1=1, axis2=2) * (squares / np.where(fits, df, np.nan))[:, None]
    others = slice(1, arms.shape[2])
    return slopes[:, others], np.sqrt(variances[:, others]), df


def my_ancova(trials):
    adjusted_for = np.concatenate([trials.values[:, :, :1], trials.covariates], axis=2)
    estimate, se, df = ancova_of(trials.values[:, :, -1], adjusted_for, trials.arm)
    return mcengine.Estimates(estimate, se, df=df)


def _of_one_trial(values, arm):
    """The ANCOVA of two arms."""
    n, x, y = np.zeros(2), np.zeros(2), np.zeros(2)
    xx = xy = yy = 0.0
    for subject in range(len(arm)):
        first, last = values[subject, 0], values[subject, -1]
        if not np.isnan(last):
            n[arm[subject]] += 1
            x[arm[subject]] += first
            y[arm[subject]] += last
            xx, xy, yy = xx + first * first, xy + first * last, yy + last * last
    for group in range(2):
        xx -= x[group] ** 2 / n[group]
        xy -= x[group] * y[group] / n[group]
        yy -= y[group] ** 2 / n[group]
    gap, df = x[1] / n[1] - x[0] / n[0], n[0] + n[1] - 3
    variance = (yy - xy**2 / xx) / df * (1 / n[0] + 1 / n[1] + gap**2 / xx)
    return y[1] / n[1] - y[0] / n[0] - xy / xx * gap, np.sqrt(variance), df


in_python = mcengine.each_trial(_of_one_trial)
in_numba = mcengine.each_trial(numba.njit(_of_one_trial))


def noisy(trials):
    """It draws, and so depends on how its trials are batched."""
    given = my_ancova(trials)
    noise = trials.rng.normal(size=given.estimate.shape) * given.se
    return mcengine.Estimates(given.estimate + noise, given.se * 2**0.5, df=given.df)
