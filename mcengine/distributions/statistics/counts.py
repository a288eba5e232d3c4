"""The subjects by group and visit, which alone fix the law of T²max."""

import numpy as np

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mckernels.inputs import Integers


def checked_counts(counts: object, key: str = "counts", fewest: int = 2) -> Integers:
    """[group, visit], from one list of counts for each group. It has ``fewest`` visits or more."""
    try:
        table = np.array(counts, dtype=float)
    except (TypeError, ValueError):
        raise SettingError(key, "every group needs one count for each visit.") from None
    if table.ndim != 2 or table.shape[1] < fewest:
        raise SettingError(key, "each group needs a list of counts, for two visits or more.")
    limits.check(key, len(table), limits.GROUPS, "groups")
    limits.check(key, table.shape[1], limits.VISITS, "visits")
    if not (table >= 1).all() or (table != np.floor(table)).any():
        raise SettingError(key, "each count must be a whole number, 1 or more.")
    limits.check(key, table.max(), limits.SUBJECTS, "subjects")
    rises = table[:, 1:] > table[:, :-1]
    if rises.any():
        group, visit = np.argwhere(rises)[0]
        raise SettingError(
            key,
            f"the count rises from {table[group, visit]:g} to {table[group, visit + 1]:g} at visit "
            f"{visit + 2}. Counts are the subjects still seen at each visit, so they cannot rise.",
        )
    if (table[:, :2][:, -1] == 1).all():
        where = " at its second visit" if table.shape[1] > 1 else ""
        raise SettingError(key, f"no error df is left. Some group needs two subjects{where}.")
    return table.astype(np.int64)


def error_df(counts: Integers) -> int:
    return int((counts[..., 1:] - 1).sum())
