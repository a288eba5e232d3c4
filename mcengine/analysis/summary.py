"""Each group at each visit: as seen, and as fitted."""

import math

import numpy as np
import pandas as pd

from mcengine.analysis.findings import Group, MixedSummary, VisitSummary
from mcengine.analysis.fixed_effects import baseline_of
from mcengine.reading.dataset import Dataset
from mcengine.reading.sheet import Name
from mckernels.inputs import Reals


def described_groups(data: Dataset, used: list[Reals], fitted: Reals) -> list[Group]:
    """``used`` has each group's values that the method used, and ``fitted`` is [group, visit]."""
    described = []
    for index, (name, values, means) in enumerate(
        zip(data.groups.names, used, fitted, strict=True)
    ):
        seen = ~np.isnan(data.values[data.group_of == index])
        counts = (~np.isnan(values)).sum(axis=0)
        described.append(
            Group(
                name=name,
                subjects=len(seen),
                counts=seen.sum(axis=0).tolist(),
                counts_used=counts.tolist(),
                observed_means=(
                    np.nansum(values, axis=0) / np.where(counts, counts, np.nan)
                ).tolist(),
                fitted_change=(means - means[0]).tolist(),
                fitted_means=means.tolist(),
            )
        )
    return described


def by_visit(data: Dataset, asked_baseline: Name, model: MixedSummary | None) -> list[VisitSummary]:
    """Of every value that was read. With no baseline asked for, change is from the first visit."""
    baseline = baseline_of(data, asked_baseline)
    values = data.values
    visits = data.visits.names
    group_of = data.group_of
    starts = values[:, 0] if asked_baseline is None else baseline.values
    if data.baseline and not baseline.first_visit:
        # Subjects who have no other value count at the baseline too.
        starts = np.concatenate([data.baseline.values, data.absent.baseline])
        values = np.pad(values, [(0, len(data.absent.group_of)), (1, 0)], constant_values=np.nan)
        values[:, 0] = starts
        visits = [data.baseline.name, *visits]
        group_of = np.concatenate([group_of, data.absent.group_of])
    changes = values - (np.nan if starts is None else starts[:, None])
    if data.change_kind:
        changes[:, -len(data.visits.names) :] = values[:, -len(data.visits.names) :]

    means = model.means if model else []
    fitted = {(mean.group, mean.visit): (mean.estimate, mean.se) for mean in means}
    rows = []
    for index, group in enumerate(data.groups.names):
        seen, changed = (pd.DataFrame(table[group_of == index]) for table in (values, changes))
        columns = seen.count(), seen.mean(), seen.std(), changed.mean(), changed.std()
        for visit, count, *figures in zip(visits, *columns, strict=True):
            figures += fitted.get((group, visit), (math.nan, math.nan))
            rows.append(VisitSummary(group, visit, count, *figures))
    return rows
