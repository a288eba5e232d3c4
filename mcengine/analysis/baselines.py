"""Measuring change from the baseline, where nobody has named it and it is not the first visit."""

from dataclasses import replace
from typing import cast

import numpy as np

from mcengine.analysis.fixed_effects import baseline_of
from mcengine.analysis.request import Request
from mcengine.base.errors import InputError
from mcengine.reading import changes
from mcengine.reading.covariates import Covariate
from mcengine.reading.dataset import Dataset
from mcengine.reading.sheet import Name
from mckernels.inputs import Reals

ARE_CHANGES = "The values seem to be changes from the baseline already"


def _noted(data: Dataset, note: str) -> Dataset:
    return replace(data, notes=[*data.notes, note])


def _as_first_visit(data: Dataset, baseline: Covariate) -> Dataset:
    def from_the_start(covariate: Covariate) -> Covariate:
        return replace(covariate, values=np.pad(covariate.values, [(0, 0), (1, 0)], mode="edge"))

    return replace(
        data,
        values=np.column_stack([baseline.values, data.values]),
        visits=replace(data.visits, names=[baseline.name, *data.visits.names]),
        times=None if data.times is None else np.append(0, data.times),
        covariates=list(map(from_the_start, data.covariates)),
        baseline=None,
    )


def starting_values(data: Dataset, baseline: Reals) -> Reals:
    """The baseline on the scale of the values. If they are changes, a known one is 0."""
    return 0 * baseline if data.change_kind else baseline


def from_there(data: Dataset, asked: Name) -> Dataset:
    """With the baseline as the first visit, for a method that compares changes."""
    baseline = baseline_of(data, asked)
    later = data.at_visits(np.arange(baseline.first_visit, len(data.visits.names)))
    starts = starting_values(data, cast(Reals, baseline.values))
    column = Covariate(str(baseline.name), starts)
    return replace(_as_first_visit(later, column), change_kind="")


def _for_changes(data: Dataset, request: Request) -> tuple[Dataset, Request]:
    if not request.can_compare_levels:
        warning = (
            f"{ARE_CHANGES}. These results compare the visits with each other, so a change that "
            "all of them share does not show. The default method and contrasts test the changes "
            "themselves."
        )
        return replace(data, warnings=[*data.warnings, warning], baseline=None), request
    if data.baseline and len(data.groups.names) > 1:
        note = f"{ARE_CHANGES}, and '{data.baseline.name}' is taken as that baseline."
        return _noted(data, note), replace(request, baseline=data.baseline.name)
    note = f"{ARE_CHANGES}, so their means are tested at each visit, as with --baseline none."
    return _noted(replace(data, baseline=None), note), replace(request, baseline="none")


def _for_a_column(data: Dataset, request: Request, column: Covariate) -> tuple[Dataset, Request]:
    if changes.copy_of_baseline(data.values, column.values) == 0:
        return replace(data, baseline=None), request
    data = _noted(data, f"The column '{column.name}' is taken as the baseline.")
    if request.can_compare_levels and len(data.groups.names) > 1:
        return data, replace(request, baseline=column.name)
    return _as_first_visit(data, column), request


def settled(data: Dataset, request: Request) -> tuple[Dataset, Request]:
    """The data and the request as they would be if the baseline had been named."""
    if request.baseline is None and data.change_kind:
        data, request = _for_changes(data, request)
    elif request.baseline is None and data.baseline:
        data, request = _for_a_column(data, request, data.baseline)
    if request.baseline is None and len(data.visits.names) < 2:
        raise InputError(
            f"{data.name}: fewer than two visits have values, so there is no change to compare."
        )
    return data, request
