"""The fixed effects of ``analyze``'s mixed model, and of the model that imputes.

They are a mean for each group and visit, a slope on the baseline for each visit, and the
covariates. Slopes and covariates are centred, so those means are the least-squares means.
"""

from dataclasses import dataclass

import numpy as np

from mcengine.analysis import terms
from mcengine.analysis.request import Request
from mcengine.base.errors import InputError, SettingError, nearest
from mcengine.models.mixed import observations
from mcengine.models.mixed.observations import Rows
from mcengine.models.mixed.type_three import Term
from mcengine.reading import changes
from mcengine.reading.covariates import Covariate
from mcengine.reading.dataset import Dataset
from mcengine.reading.sheet import Name, folded, some
from mckernels.inputs import Integers, Reals


@dataclass(frozen=True)
class Baseline:
    name: str | None = None
    values: Reals | None = None  # [subject]
    first_visit: int = 0  # the visits from this one on are modelled


@dataclass(frozen=True)
class Design:
    rows: Rows  # its first columns are the means, group by group
    columns: list[str]
    terms: list[Term]
    visits: list[str]  # those modelled
    baseline: Baseline
    used: np.ndarray  # [subject, modelled visit]
    included: np.ndarray  # [subject]: those who have rows
    notes: list[str]


def baseline_of(data: Dataset, asked: Name) -> Baseline:
    if asked is None:
        return Baseline()
    position = data.visits.position(asked)
    if data.baseline is None and position is not None:
        return Baseline(data.visits.names[position], data.values[:, position], position + 1)
    if data.baseline is None and folded(asked) != "none":
        problem = (
            f"there is no visit or column '{asked}'. {nearest(asked, [*data.visits.names, 'none'])}"
        )
        raise SettingError("baseline", problem)
    name, values = (data.baseline.name, data.baseline.values) if data.baseline else (None, None)
    copy = changes.copy_of_baseline(data.values, values)
    return Baseline(name, values, 0 if copy is None else copy + 1)


def _centred(covariate: Covariate, used: np.ndarray, as_observed: bool) -> dict[str, Reals]:
    """``as_observed`` weighs its levels by their rows in the means, and not equally."""
    values = covariate.values[used]
    if covariate.levels is None:
        return {covariate.name: values - values.mean() if np.ptp(values) else 0 * values}
    present = np.unique(values).astype(int)
    observations.check_size(1, 1, len(present))
    dummies = {
        f"{covariate.name} = {covariate.levels[level]}": values == level for level in present[1:]
    }
    return {
        name: dummy - (dummy.mean() if as_observed else 1 / len(present))
        for name, dummy in dummies.items()
    }


def _usable(
    data: Dataset, baseline: Baseline, covariates: list[Covariate], everyone: bool
) -> tuple[np.ndarray, list[str]]:
    """The cells that get a row, and notes."""
    used = ~np.isnan(data.values[:, baseline.first_visit :])
    notes = []
    if baseline.first_visit > 1:
        earlier = data.visits.names[: baseline.first_visit - 1]
        count = (~np.isnan(data.values[:, : len(earlier)])).sum()
        notes.append(
            f"Visits left out, as they come before the baseline: {some(earlier)} "
            f"({count:,} values)."
        )
    idle = ~used.any(axis=1)
    place = len(notes)
    used |= everyone
    needed = {f"'{covariate.name}'": covariate.values for covariate in covariates}
    if baseline.values is not None:
        needed = {"the baseline": baseline.values[:, None]} | needed
    for name, values in needed.items():
        lacking = used & np.isnan(values)
        used = used & ~lacking
        lost = lacking.any(axis=1) & ~used.any(axis=1)
        thinned = lacking.any(axis=1) & used.any(axis=1)
        for who, what in ((lost, "are left out"), (thinned, "lose some values")):
            if who.any():
                notes.append(
                    f"{who.sum():,} subject(s) {what}, as {name} is missing: "
                    f"{some(data.subjects[who])}."
                )
    names = data.subjects[idle & used.any(axis=1) if everyone else idle]
    if len(names):
        what = "have no value after the baseline"
        if used.shape[1] == 1:
            what = f"have no value at '{data.visits.names[-1]}'"
        if everyone:
            what += ", and are kept for imputation"
        notes.insert(place, f"{len(names):,} subject(s) {what}: {some(names)}.")
    return used, notes


def _empty_cells(
    data: Dataset, visits: list[str], counts: Integers, why: list[str], everyone: bool
) -> list[str]:
    """A note on each group that misses a visit. A whole visit, or a whole group, is refused."""
    for axis, names, problem in (
        (0, visits, "nobody can be used at '{}'. List the other visits with --visits."),
        (1, data.groups.names, "nobody in group '{}' can be used. Leave it out with --where."),
    ):
        filled = counts.any(axis=axis)
        if not filled.all():
            raise InputError(
                f"{data.name}: {problem.format(names[filled.argmin()])} {' '.join(why)}"
            )
    if everyone and not counts.all():
        group, visit = np.argwhere(counts == 0)[0]
        raise InputError(
            f"{data.name}: nobody in group '{data.groups.names[group]}' can be used at "
            f"'{visits[visit]}', so nothing can be imputed there. List the other visits with "
            "--visits."
        )
    return [
        f"Nobody in group '{group}' can be used at {some(np.array(visits)[seen == 0])}, so that "
        "mean cannot be estimated. The tests and the intervals cover what can be."
        for group, seen in zip(data.groups.names, counts, strict=True)
        if not seen.all()
    ]


def _check_constant(data: Dataset, covariates: list[Covariate]) -> None:
    for covariate in covariates:
        varies = np.fmin.reduce(covariate.values, axis=1) < np.fmax.reduce(covariate.values, axis=1)
        if varies.any():
            raise SettingError(
                "covariates",
                f"'{covariate.name}' changes between the visits of subject "
                f"{data.subjects[varies.argmax()]}, so it is not known where values are to be "
                "imputed. Use its value at the start, or leave it out.",
            )


def _at_each_visit(
    columns: dict[str, Reals], visits: list[str], visit: Integers
) -> dict[str, Reals]:
    """``visit`` has each row's."""
    return {
        f"{name} at {label}": column * (visit == place)
        for name, column in columns.items()
        for place, label in enumerate(visits)
    }


def build(data: Dataset, request: Request) -> Design:
    """If the request imputes, a missed visit has a row too, whose y is NaN."""
    everyone = request.imputes
    baseline = baseline_of(data, request.baseline)
    groups = data.groups.names
    visits = data.visits.names[baseline.first_visit :]
    if not visits:
        raise SettingError("baseline", "no visit comes after it. Name an earlier one.")
    if baseline.values is not None and len(groups) == 1:
        raise SettingError(
            "baseline",
            "this compares groups, and there is only one. Name their column with --group. For one "
            "group's change leave --baseline out, or give --baseline none if the values are "
            "changes.",
        )
    covariates = [covariate.at(np.s_[:, baseline.first_visit :]) for covariate in data.covariates]
    if everyone:
        _check_constant(data, data.covariates)
    covered, notes = _usable(data, baseline, covariates, everyone)
    subject, visit = np.nonzero(covered)
    values = data.values[:, baseline.first_visit :]
    used = covered & ~np.isnan(values)
    k, p = len(groups), len(visits)
    cell = data.group_of[subject] * p + visit
    counts = np.bincount(cell[used[covered]], minlength=k * p).reshape(k, p)
    notes += _empty_cells(data, visits, counts, notes, everyone)
    columns = [f"{group} at {name}" for group in groups for name in visits]
    columns += [f"the baseline at {name}" for name in visits if baseline.values is not None]
    as_observed = request.level_weights == "observed"
    centred = [_centred(covariate, covered, as_observed) for covariate in covariates]
    by_visit = request.covariates_by_visit and p > 1
    if by_visit:
        observations.check_size(len(used), p, len(columns) + p * sum(map(len, centred)))
        centred = [_at_each_visit(named, visits, visit) for named in centred]
    further = {name: column for named in centred for name, column in named.items()}
    observations.check_size(len(used), p, len(columns) + len(further))
    x = np.zeros((len(cell), len(columns) + len(further)))
    row = np.arange(len(cell))
    x[row, cell] = 1
    if baseline.values is not None:
        x[row, k * p + visit] = baseline.values[subject] - baseline.values[subject].mean()
    for index, column in enumerate(further.values(), len(columns)):
        x[:, index] = column
    rows = Rows(x, values[covered], np.unique(subject, return_inverse=True)[1], visit)
    included = covered.sum(axis=1) > 0
    widths = list(map(len, centred))
    tested = terms.build(k, p, baseline.values is not None, covariates, widths, by_visit)
    return Design(rows, [*columns, *further], tested, visits, baseline, used, included, notes)
