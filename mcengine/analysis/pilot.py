"""What a fitted mixed model says of the population, for planning the next trial."""

from dataclasses import dataclass

import numpy as np

from mcengine.analysis.fixed_effects import Design
from mcengine.reading import changes
from mcengine.reading.dataset import Dataset
from mckernels.inputs import Integers, Reals


@dataclass(frozen=True)
class Pilot:
    """The control comes first, and so does any baseline. What cannot be estimated is NaN."""

    groups: list[str]
    visits: list[str]
    times: Reals | None  # if they were given
    has_baseline: bool
    started: Integers  # [group]
    seen: Integers  # [group, visit]; it never rises
    means: Reals  # [group, visit]
    covariances: Reals  # [group, visit, visit]


def _baseline_moments(data: Dataset, values: Reals) -> tuple[float, float]:
    """The mean, and the variance within groups, of all who started: those who stay may differ."""
    groups = data.group_of
    if data.baseline is not None:
        values = np.concatenate([values, data.absent.baseline])
        groups = np.concatenate([groups, data.absent.group_of])
    known = ~np.isnan(values)
    values = values[known]
    groups = groups[known]
    centres = np.bincount(groups, values) / np.bincount(groups)
    squares = ((values - centres[groups]) ** 2).sum()
    return values.mean(), squares / max(len(values) - len(centres), 1)


def _with_baseline(
    data: Dataset, design: Design, values: Reals, means: Reals, covariances: Reals, slopes: Reals
) -> tuple[Reals, Reals]:
    """The means and covariances with the baseline as a first visit.

    The model is conditional on the baseline, and its means are at the mean of the rows used.
    """
    mean, variance = _baseline_moments(data, values)
    centre = values[np.nonzero(design.used)[0]].mean()
    if data.change_kind == changes.ABSOLUTE:  # a plan's means are of the values themselves
        means = means + centre
        slopes = slopes + 1
    slopes = np.append(1, slopes)
    means = np.insert(means, 0, centre, axis=1) + (mean - centre) * slopes
    covariances = np.pad(covariances, [(0, 0), (1, 0), (1, 0)])
    return means, covariances + variance * np.outer(slopes, slopes)


def _baseline_time(data: Dataset, design: Design) -> float:
    """It is 0, unless the baseline is a visit whose time is in a column."""
    first = design.baseline.first_visit
    return data.times[first - 1] if first and data.times is not None else 0.0


def _started_alike(means: Reals, covariance: Reals, started: Integers) -> Reals:
    """Randomised arms differ at the start by chance alone, and the later visits echo that."""
    gaps = means[:, 0] - np.average(means[:, 0], weights=started)
    return means - np.outer(gaps, covariance[0] / covariance[0, 0])


def described(
    data: Dataset,
    design: Design,
    coefficients: Reals,
    covariances: Reals,
    times: Reals | None,
    control: int,
    all_are_outcomes: bool,
) -> Pilot:
    """``coefficients`` are the design's means, and then any slopes on the baseline.

    There is one of the ``covariances`` for all groups, or one for each.
    """
    k = len(data.groups.names)
    p = len(design.visits)
    visits = design.visits
    means = coefficients[: k * p].reshape(k, p)
    slopes = coefficients[k * p :]
    started = np.bincount(np.concatenate([data.group_of, data.absent.group_of]))
    seen = np.array([design.used[data.group_of == group].sum(axis=0) for group in range(k)])
    seen = np.maximum.accumulate(seen[:, ::-1], axis=1)[:, ::-1]  # simulated subjects never return
    values = design.baseline.values
    if values is not None:
        means, covariances = _with_baseline(data, design, values, means, covariances, slopes)
        times = None if times is None else np.append(_baseline_time(data, design), times)
        seen = np.column_stack([started, seen])
        visits = [str(design.baseline.name), *visits]
    elif not all_are_outcomes:
        means = _started_alike(means, covariances.mean(axis=0), started)
        seen[:, 0] = started
    order = [control, *(group for group in range(k) if group != control)]
    return Pilot(
        groups=[data.groups.names[group] for group in order],
        visits=visits,
        times=times,
        has_baseline=not all_are_outcomes,
        started=started[order],
        seen=seen[order],
        means=means[order],
        covariances=np.broadcast_to(covariances, (k, *covariances.shape[1:]))[order],
    )
