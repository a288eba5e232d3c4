"""The usual formula for power: that of an analyst who knows the covariance and the counts.

A search for n starts from it, and the improved estimator simulates only the gap between it and the
truth. It need not be close for that, though it helps.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np

from mcengine.models import design, df_grid
from mcengine.models.population import Population
from mcengine.plans.hypotheses import OF_ALL_ARMS
from mcengine.plans.rejection import Null
from mckernels.inputs import Integers, Integration, Reals, Trial

_FARTHEST = 8.5  # standard deviations of the control's mean
_POINTS = 6  # within the narrowest standard deviation
_MOST_UNEVEN = 100  # the control's standard error over another arm's, which bounds the points


def _within_variances(roots: Reals, counts: Reals, change: Reals) -> Reals:
    """Each arm's part of the variance, as the method with an effect for each subject finds it."""
    helmert = design.helmert(len(change))
    pooled = np.average(((helmert @ roots) ** 2).sum(axis=2), weights=counts[:, 1:])
    return np.asarray(pooled * ((helmert @ change) ** 2 / counts[:, 1:]).sum(axis=1))


def _analyst(
    method: str, roots: Reals, counts: Reals, weights: Reals, first: int
) -> tuple[Reals, Reals, float]:
    """The loads, the standard errors that the method would report, and about their df."""
    last = np.flatnonzero(weights)[-1]
    contrast = weights.copy()
    if method == "within":
        contrast[0] = -weights.sum()
    effects = (contrast @ roots)[:, : last + 1]
    seen = counts[:, : last + 1]
    if method != "within":
        effects[:, :first] = 0  # the baseline is adjusted for
    loads = effects / np.sqrt(seen)
    used = seen[:, -1:] if method == "ancova" else seen
    # What the subjects who are not used would have added cannot be known, so it is integrated out.
    unknown = effects[:, -1] ** 2 / seen[:, -1] + (effects**2 * (1 / used - 1 / seen)).sum(axis=1)
    loads[:, -1] = np.copysign(np.sqrt(unknown), weights[last])
    if len(loads) > 2:
        loads[1:, -1] = np.maximum(abs(loads[1:, -1]), np.linalg.norm(loads[0]) / _MOST_UNEVEN)
        loads[1:, -1] *= np.sign(weights[last])
    variances = (np.average(effects**2, axis=0, weights=seen) / used).sum(axis=1)
    df = seen[:, -1].sum() - len(seen) - first
    if method == "within":
        variances = _within_variances(roots, counts, contrast)
        df = (counts[:, 1:] - 1).sum()
    return loads, np.sqrt(variances[1:] + variances[0]), max(df, 1)


def _roots(population: Population) -> tuple[Reals, Reals]:
    """The standard deviations in the kernel's unit, and the correlations' Cholesky factor."""
    root = np.linalg.cholesky(population.correlation).astype(float)
    return population.standard_deviations / population.unit, root


def variance_parts(population: Population, weights: Reals, first: int) -> Reals:
    """[arm, visit to the target's last]: what each one's innovation adds to a subject's target."""
    scales, root = _roots(population)
    parts = ((weights * scales) @ root)[:, : np.flatnonzero(weights)[-1] + 1] ** 2
    parts[:, :first] = 0  # the baseline is adjusted for
    return parts


def integration(
    population: Population,
    weights: Reals,
    first: int,
    methods: Sequence[str],
    tables: Reals,
    rows: Reals,
) -> Integration:
    """In the kernel's unit. Each analysis, test and arm has its row among the ``tables``."""
    stop = np.flatnonzero(weights)[-1] + 1
    scales, root = _roots(population)
    roots = scales[:, :, None] * root
    counts = population.counts.astype(float)
    loads = []
    limits = []
    for method, method_rows in zip(methods, rows.astype(int), strict=True):
        method_loads, errors, df = _analyst(method, roots, counts, weights, first)
        loads.append(method_loads)
        criticals = [[df_grid.at(tables[row], df) for row in by_arm] for by_arm in method_rows]
        limits.append(np.multiply(criticals, errors))
    return Integration(
        whiteners=np.linalg.inv(root[:stop, :stop]) / scales[:, None, :stop],
        last_loads=weights[stop - 1] * roots[:, stop - 1, stop - 1],
        loads=np.array(loads),
        limits=np.array(limits),
    )


def _chances(nulls: list[Null], centres: Reals, spreads: Reals, limits: Reals) -> Reals:
    """That each hypothesis is rejected. It is the last index of each array."""
    chances = [
        null.chance_of_rejection(centres[..., index], spreads[index], limits[..., index])
        for index, null in enumerate(nulls)
    ]
    return np.stack(chances, axis=-1)


def event(hypotheses: int, index: int | None, measure: str) -> int:
    """The place of a measure of one hypothesis, or of all."""
    if index is not None:
        return index
    return hypotheses + OF_ALL_ARMS.index(measure) if hypotheses > 1 else 0


def _powers_of_all_arms(
    nulls: list[Null], truths: Reals, effects: Integers, spreads: Reals, limits: Reals
) -> Reals:
    """[test, event of ``OF_ALL_ARMS``]. Given the control's mean, the arms reject independently."""
    of_control = spreads[0]
    of_arms = spreads[1:]
    step = min(1, of_arms.min() / of_control) / _POINTS
    z = np.arange(-_FARTHEST, _FARTHEST, step)[:, None]
    density = step * np.exp(-(z[:, 0] ** 2) / 2) / np.sqrt(2 * np.pi)
    rejecting = _chances(nulls, truths - of_control * z, of_arms, limits[:, None])
    none = (1 - rejecting).prod(axis=2)
    all_found = rejecting[..., effects > 0].prod(axis=2)
    none_wrong = (1 - rejecting[..., effects == 0]).prod(axis=2)
    return (np.array([1 - none, all_found, 1 - none_wrong]) @ density).T


def powers(trial: Trial) -> Reals:
    """[analysis, test, event]"""
    known = cast(Integration, trial.integration)
    nulls = [Null(*null) for null in trial.rules.nulls]
    by_analysis = []
    for loads, limits, truths, effects in zip(
        known.loads, known.limits, trial.scoring.truths, trial.scoring.effects, strict=True
    ):
        spreads = np.linalg.norm(loads, axis=1)  # of each arm's mean
        events = [_chances(nulls, truths, np.hypot(spreads[1:], spreads[0]), limits)]
        if len(truths) > 1:
            events.append(_powers_of_all_arms(nulls, truths, effects, spreads, limits))
        by_analysis.append(np.hstack(events))
    return np.array(by_analysis)
