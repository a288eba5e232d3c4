"""The unstructured mixed model under monotone dropout, where REML needs no iteration.

The likelihood factors into one regression for each visit j (Anderson, 1957): of its values on the
group and the earlier visits, among the m_j subjects who attended it. That gives slopes b_j, a
residual variance s_j, and the inverse A_j of the earlier visits' cross products. A baseline and
any covariates are regressed on, as visits that are not themselves modelled; ``first`` is the first
visit that is. docs/methods.md derives the rest.
"""

from typing import NamedTuple

from mckernels.draws.patterns import Patterns
from mckernels.inputs import KENWARD_ROGER, OBSERVED, Reals
from mckernels.simd.arrays import float_array
from mckernels.simd.jit import allocator, inline, step
from mckernels.simd.lanes import Floats, LaneArray, Mask, floats, fma, maximum, sqrt


class Attendance(NamedTuple):
    """Of those who attended each visit."""

    counts: LaneArray  # [group, visit]
    averages: LaneArray  # [group, visit, that or an earlier visit]
    products: LaneArray  # [visit, a, b ≤ a]: about each group's own averages, pooled
    running: LaneArray  # [a, b ≤ a]: the latest group's products about 0, with its sums as row p


class Regressions(NamedTuple):
    whiteners: LaneArray  # [visit, a, b ≤ a]: the inverse Cholesky factor of its products
    slopes: LaneArray  # [visit, earlier]: b
    variances: LaneArray  # [visit]: s
    residual_df: LaneArray  # [visit]
    carried: LaneArray  # [visit, earlier]: L, how far a visit's innovation reaches a later one
    reach: LaneArray  # [visit j, earlier t]: column t of L, squared in the metric A_j
    work: LaneArray  # [3, visit]


class Profile(NamedTuple):
    """Of one group's means, or of the difference between two groups'."""

    raw: LaneArray  # [visit, that or an earlier visit]: r, among those who attended
    factors: LaneArray  # [visit]: V, the variance of r over that of one value
    estimates: LaneArray  # [visit]: τ
    extras: LaneArray  # [inference, visit]: what each kind of inference adds to V


@allocator
def new_attendance(k: int, p: int) -> Attendance:
    return Attendance(
        float_array((k, p)), float_array((k, p, p)), float_array((p, p, p)), float_array((p + 1, p))
    )


@allocator
def new_regressions(p: int) -> Regressions:
    return Regressions(
        float_array((p, p, p)),
        float_array((p, p)),
        float_array((p,)),
        float_array((p,)),
        float_array((p, p)),
        float_array((p, p)),
        float_array((3, p)),
    )


@allocator
def new_profile(p: int) -> Profile:
    return Profile(float_array((p, p)), float_array((p,)), float_array((p,)), float_array((3, p)))


@step
def add_group(patterns: Patterns, group: int, mu: Reals, attendance: Attendance) -> None:
    """Pool a group whose true means are ``mu``. A visit has its own pattern and the later ones."""
    p = len(mu)
    running = attendance.running
    count = floats(0.0)
    for visit in range(p - 1, -1, -1):
        count += patterns.sizes[visit]
        attendance.counts[group, visit] = count
        inverse = 1.0 / maximum(count, 1.0)
        for a in range(visit + 1):
            total = patterns.sums[visit, a]
            if visit + 1 < p:
                total += running[p, a]
            running[p, a] = total
            average = total * inverse
            attendance.averages[group, visit, a] = average + mu[a]
            for b in range(a + 1):
                product = patterns.products[visit, a, b]
                if visit + 1 < p:
                    product += running[a, b]
                running[a, b] = product
                before = attendance.products[visit, a, b] if group else floats(0.0)
                attendance.products[visit, a, b] = before + (product - average * running[p, b])


@inline
def within_groups(attendance: Attendance, visit: int) -> Floats:
    """The df of those at this visit, about their groups' means. An empty group has no mean."""
    df = floats(0.0)
    for group in range(len(attendance.counts)):
        df += maximum(attendance.counts[group, visit] - 1.0, 0.0)
    return df


@inline
def whiten(products: LaneArray, size: int, whitener: LaneArray, factor_row: LaneArray) -> None:
    """Row by row, the inverse of the Cholesky factor. A singular matrix gives NaN."""
    for a in range(size):
        rest = products[a, a]
        for b in range(a):
            entry = floats(0.0)
            for c in range(b + 1):
                entry = fma(whitener[b, c], products[a, c], entry)
            factor_row[b] = entry
            rest = rest - entry * entry
        whitener[a, a] = inverse = 1.0 / sqrt(rest)
        for b in range(a):
            entry = floats(0.0)
            for c in range(b, a):
                entry = fma(factor_row[c], whitener[c, b], entry)
            whitener[a, b] = -1.0 * entry * inverse


@step
def squared_length(fit: Regressions, first: int, visit: int, vector: LaneArray) -> Floats:
    """v'A_j v, for the entries of v from ``first`` up to the visit before j."""
    total = floats(0.0)
    whitener = fit.whiteners[visit]
    for a in range(first, visit):
        entry = floats(0.0)
        for b in range(first, a + 1):
            entry = fma(whitener[a, b], vector[b], entry)
        total = fma(entry, entry, total)
    return total


@step
def regress(attendance: Attendance, first: int, fit: Regressions) -> Floats:
    """Fit every visit's regression. Returns the last one's residual df, which must be positive."""
    p = len(fit.variances)
    column = fit.work[0]
    for visit in range(first, p):
        whitener = fit.whiteners[visit]
        whiten(attendance.products[visit], visit + 1, whitener, column)
        # REML does not count the earlier visits against the df: they are no fixed effects.
        fit.residual_df[visit] = within_groups(attendance, visit) - first
        spread = 1.0 / whitener[visit, visit]
        fit.variances[visit] = spread * spread / fit.residual_df[visit]
        fit.carried[visit, visit] = floats(1.0)
        for earlier in range(visit - 1, first - 1, -1):
            fit.slopes[visit, earlier] = -1.0 * whitener[visit, earlier] * spread
            entry = floats(0.0)
            column[earlier] = floats(0.0)
            for between in range(first, visit):
                column[between] = fit.carried[between, earlier]
                if between >= earlier:
                    entry = fma(fit.slopes[visit, between], column[between], entry)
            fit.carried[visit, earlier] = entry
            fit.reach[visit, earlier] = squared_length(fit, first, visit, column)
    return fit.residual_df[p - 1] - (p - 1 - first)


@inline
def fits(fit: Regressions, first: int, visit: int) -> Mask:
    """Whether this visit's regression, and so each earlier one, has more subjects than terms."""
    return fit.residual_df[visit] > visit - first


@inline
def loads_of(fit: Regressions, first: int, weights: LaneArray | Reals, out: LaneArray) -> None:
    """Fill ``out`` with the loads l = L'a: what each visit's innovation adds to the contrast a'τ.

    The ``weights`` a may end before the last visit.
    """
    for earlier in range(first, len(out)):
        out[earlier] = floats(0.0)
        for visit in range(earlier, len(weights)):
            out[earlier] = fma(fit.carried[visit, earlier], weights[visit], out[earlier])


@step
def estimate(fit: Regressions, first: int, profile: Profile, observed: bool) -> None:
    """From ``raw`` and ``factors``: τ_j = r_j + b_j'd_j, with d_j = τ - r over the earlier visits.

    observed adds d_j'A_j d_j to V_j, and kenward-roger 2 Σ_t s_t (V_j - V_t) reach[j, t].
    """
    shifts = fit.work[0]
    for visit in range(first, len(profile.factors)):
        total = profile.raw[visit, visit]
        uncertain = floats(0.0)
        for earlier in range(first, visit):
            shifts[earlier] = profile.estimates[earlier] - profile.raw[visit, earlier]
            total = fma(fit.slopes[visit, earlier], shifts[earlier], total)
            lost = fit.variances[earlier] * (profile.factors[visit] - profile.factors[earlier])
            uncertain = fma(lost, fit.reach[visit, earlier], uncertain)
        profile.estimates[visit] = total
        if observed:  # the costly one
            profile.extras[OBSERVED, visit] = squared_length(fit, first, visit, shifts)
        profile.extras[KENWARD_ROGER, visit] = 2.0 * uncertain


@inline
def variance(
    fit: Regressions, first: int, profile: Profile, inference: int, loads: LaneArray
) -> Floats:
    """Of the contrast a'τ, whose ``loads`` are l = L'a: Σ l_j² s_j (V_j + its extra)."""
    total = floats(0.0)
    for visit in range(first, len(loads)):
        factor = profile.factors[visit] + profile.extras[inference, visit]
        total = fma(loads[visit] * loads[visit] * fit.variances[visit], factor, total)
    return total


@step
def satterthwaite_df(fit: Regressions, first: int, profile: Profile, loads: LaneArray) -> Floats:
    """Satterthwaite's df, for the contrast with these loads l.

    They are v² / Σ_j [(w_j V_j)²/df_j + 2 w_j h'A_j h], with w = l²s, v = w'V and h = L(l s V).
    """
    p = len(loads)
    scaled = fit.work[0]
    gradient = fit.work[1]
    total = noise = floats(0.0)
    for visit in range(first, p):
        weight = loads[visit] * loads[visit] * fit.variances[visit]
        part = weight * profile.factors[visit]
        total += part
        noise += fma(
            2.0 * weight,
            squared_length(fit, first, visit, gradient),
            part * part / fit.residual_df[visit],
        )
        scaled[visit] = loads[visit] * fit.variances[visit] * profile.factors[visit]
        entry = floats(0.0)
        for earlier in range(first, visit + 1):
            entry = fma(fit.carried[visit, earlier], scaled[earlier], entry)
        gradient[visit] = entry
    return total * total / noise
