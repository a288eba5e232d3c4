"""The values that each method can use."""

import numpy as np

from mcengine.base.errors import InputError, nearest
from mcengine.models import procedures
from mcengine.reading.dataset import Dataset
from mcengine.reading.sheet import some
from mckernels.inputs import Reals


def _cut_down(groups: list[Reals]) -> list[Reals]:
    """To the smallest count at each visit, keeping those seen longest and then the first ids."""
    counts = np.min([(~np.isnan(values)).sum(axis=0) for values in groups], axis=0)
    kept = np.arange(counts[0])[:, None] < counts
    orders = [np.argsort(np.isnan(values).sum(axis=1), kind="stable") for values in groups]
    return [
        np.where(kept, values[order[: counts[0]]], np.nan)
        for values, order in zip(groups, orders, strict=True)
    ]


def _check_estimable(data: Dataset, method: str, groups: list[Reals]) -> None:
    for name, values in zip(data.groups.names, groups, strict=True):
        seen = ~np.isnan(values)
        whose = f" in group '{name}'" if len(groups) > 1 else ""
        linked = seen[seen.sum(axis=1) > 1]
        lonely = np.array(data.visits.names)[~linked.any(axis=0)].tolist()
        if lonely:
            if len(values) == 1 and len(groups) > 1:
                others = nearest(name, set(data.groups.names) - {name}).partition("Choose")[0]
                raise InputError(
                    f"the group '{name}' has one subject, who missed '{lonely[0]}'. Check that its "
                    f"label is spelt right. {others}--where can leave it out."
                )
            usable = "" if method == "within" else f" whom {method} can use"
            raise InputError(
                f"nobody{whose}{usable} has both '{lonely[0]}' and another visit, so that change "
                "cannot be estimated. List the other visits with --visits, or leave the group out."
                + (" --method mmrm gives what can be estimated." if len(groups) > 1 else "")
            )
        rank = np.linalg.matrix_rank(procedures.information(linked), rtol=1e-12)
        if rank < len(data.visits.names) - 1:
            raise InputError(
                f"the visits{whose} fall into sets that no subject links, so change between them "
                "cannot be estimated. List one set with --visits."
            )


def select(data: Dataset, method: str) -> tuple[list[Reals], list[str], list[str]]:
    """Each group's values, the subjects left out, and notes that say why."""
    seen = ~np.isnan(data.values)
    notes = []
    if method == "complete":
        usable = seen.all(axis=1)
        reason = "needs every visit"
    else:
        usable = data.without_gaps() | (method == "within")
        reason = "needs dropout without gaps"
    if left_out := data.subjects[~usable].tolist():
        notes.append(
            f"{method} {reason}, so {len(left_out):,} subject(s) are left out: {some(left_out)}."
        )
    alone = int((seen[usable].sum(axis=1) == 1).sum())
    if alone and method != "ml":
        notes.append(f"{alone:,} subject(s) have one value only, which shows no change.")
    groups = [
        data.values[usable & (data.group_of == index)] for index in range(len(data.groups.names))
    ]
    _check_estimable(data, method, groups)
    if method == "cutdown":
        groups = _cut_down(groups)
        lost = int(seen[usable].sum() - sum((~np.isnan(values)).sum() for values in groups))
        notes.append(f"Cutting the groups down to the smallest counts discards {lost:,} value(s).")
    return groups, left_out, notes
