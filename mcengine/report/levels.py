"""Finding the methods that do not hold their level. Their power must not be taken at face value."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mcengine.engine.record import Metadata
from mcengine.plans import hypotheses
from mcengine.plans.hypotheses import OF_ALL_ARMS
from mcengine.plans.strategies import WITH_BONFERRONIS_INTERVALS
from mcengine.report import numbers

MARK = "*"
_TOLERATED = 1.1  # times the nominal error rate
_SURE = 4  # standard errors, since a table may have hundreds of rows
_OF_INTERVALS = ("coverage", "repeated_coverage")
_OF_TESTS = ("rejection", "rejection_difference", "success", *_OF_INTERVALS, *OF_ALL_ARMS)


def cell(estimate: float, mcse: float, marked: bool) -> str:
    """The mark comes first, so that the digits stay in line."""
    return (f"{MARK} " if marked else "") + numbers.with_error(estimate, mcse)


def is_trial(metadata: Metadata) -> bool:
    return metadata["study"] == "trial" and not metadata["study_code"]


def has_names(metadata: Metadata) -> bool:
    """Whether it is a trial whose hypotheses have names of their own."""
    return is_trial(metadata) and "hypotheses" in metadata["options"]


def at_a_look(table: pd.DataFrame, metadata: Metadata) -> pd.Series:
    """Which rows are about one look of a trial."""
    has_looks = is_trial(metadata) and "look" in table
    return table["look"].notna() if has_looks else pd.Series(False, table.index)


def with_looks(table: pd.DataFrame) -> pd.Series:
    """Which rows, of a trial or of a search for one, belong to a scenario with looks."""
    return table["looks"] != "none" if "looks" in table else pd.Series(False, table.index)


def rejects_too_often(answer: Mapping[str, Any]) -> bool:
    """For a line of a search's table."""
    return bool(answer["size"] - 2 * answer["size_mcse"] > _TOLERATED * (1 - answer["level"]))


def nominal_coverage(rows: pd.DataFrame, metadata: Metadata) -> pd.Series:
    """Two one-sided tests at 5% go with a 90% interval."""
    stated = hypotheses.as_stated(metadata["options"]) if is_trial(metadata) else []
    of_equivalence = [hypothesis.name for hypothesis in stated if hypothesis.equivalence]
    names = rows["hypothesis"] if has_names(metadata) else pd.Series("", rows.index)
    return rows["level"].mask(names.isin(of_equivalence), 2 * rows["level"] - 1)


def not_held(table: pd.DataFrame, metadata: Metadata) -> pd.Index:
    """A trial's rows on the tests of each method that errs too often, in that scenario.

    The intervals show it whether or not there is an effect, so ``table`` must be unfiltered. But
    stopping early spoils any method's plain intervals, so with looks the repeated ones are judged.
    """
    if table.empty or not is_trial(metadata):
        return table.index[:0]
    rows = table[table["measure"].isin(_OF_TESTS)]
    covering = rows["measure"] == np.where(with_looks(rows), "repeated_coverage", "coverage")
    count = len(hypotheses.as_stated(metadata["options"])) if has_names(metadata) else rows["k"] - 1
    sharing = np.where(rows["adjust"].isin(WITH_BONFERRONIS_INTERVALS), count, 1)
    each_interval = (1 - nominal_coverage(rows, metadata)) / sharing
    allowed = each_interval.where(covering, 1 - rows["level"])
    errors = (1 - rows["estimate"]).where(covering, rows["estimate"])
    judged = covering | ((rows["measure"] == "familywise_error") & (rows["adjust"] != "none"))
    # The error at the nominal rate: in a short run the estimate's own can be far smaller.
    noise = (allowed * (1 - allowed) / rows["replications"]) ** 0.5
    beyond = judged & (errors > _TOLERATED * allowed) & (errors - allowed > _SURE * noise)
    names = [
        name
        for name in (*metadata["parameters"], *metadata["keys"], "method")
        if name not in ("arm", "hypothesis")
    ]
    return rows.index[beyond.groupby([rows[name] for name in names], dropna=False).transform("any")]
