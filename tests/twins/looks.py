"""A trial with looks: when they fall, what each one sees, and where the trial stops."""

from fractions import Fraction

import numpy as np
from scipy import stats

from twins.trials import trial


def timetable(method, started, counts, elapsed, accrual, covariances, weights, first, shares):
    """The looks' times and information, trying every date in exact arithmetic."""
    length = sum(started) / Fraction(str(accrual))
    dates = [
        np.array(
            [[(2 * i + 1) * length / (2 * n) + Fraction(str(t)) for t in elapsed] for i in range(n)]
        )
        for n in started
    ]
    last = np.flatnonzero(weights)[-1]

    def information(time):
        variance = 0
        for own, n, planned, covariance in zip(dates, started, counts, covariances, strict=True):
            seen, loads = (
                (own <= time).sum(axis=0) * planned / n,
                weights @ np.linalg.cholesky(covariance),
            )
            if not seen[last]:
                return 0
            used = [seen[last if method == "ancova" else j] for j in range(first, last + 1)]
            variance += (loads[first : last + 1] ** 2 / used).sum()
        return 1 / variance

    every = sorted({date for own in dates for date in own.flat})
    reached = np.array(list(map(information, every))) / information(every[-1])
    places = [*(np.argmax(reached > share - 1e-10) for share in shares), -1]
    return [float(every[place]) for place in places], reached[places]


def _fit(arms, method, inference, target, is_final):
    """None where there are too few subjects."""
    first = arms[0].shape[1] - len(target)
    if method == "ancova" or not is_final:
        target = np.trim_zeros(target, "b")
        arms = [arm[:, : first + len(target)] for arm in arms]
    complete = [(~np.isnan(arm[:, -1])).sum() for arm in arms]
    terms = 2 + first + (len(target) - 1) * (method == "mmrm")
    if min(complete) < 1 or sum(complete) <= terms:
        return None
    return trial([arm[~np.isnan(arm[:, 0])] for arm in arms], method, inference, target=target)[0]


def _z(fit, centre):
    t = (fit[0] - centre) / fit[1]
    return np.sign(t) * stats.norm.isf(stats.t.sf(abs(t), fit[2]))


def follow(arms, dates, analysis, target, margin, side, favour, times, boundaries, futility):
    """The look at which it ends, why, the fit there, and the looks that failed on the way."""
    failed = []
    for look, time in enumerate(times):
        seen = [np.where(due <= time, arm, np.nan) for arm, due in zip(arms, dates, strict=True)]
        is_final = look == len(times) - 1
        if (fit := _fit(seen, *analysis[:2], target, is_final)) is None:
            failed.append(look)
            continue
        z = _z(fit, margin)
        if (z * side if side else abs(z)) > boundaries[look]:
            return look, "efficacy", fit, failed
        if not is_final and futility[look] is not None and z * favour < futility[look]:
            return look, "futility", fit, failed
    return look, "", fit, failed
