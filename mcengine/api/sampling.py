"""Looking at a study's samples: one as a table, or many as arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from mcengine.base import limits
from mcengine.base.errors import InputError, SettingError
from mcengine.engine import agenda
from mcengine.engine import config as configs
from mcengine.engine.config import Source
from mcengine.models.endpoints import ENDPOINT_COLUMN
from mcengine.models.samples import Trials
from mcengine.studies.common.repeated import RepeatedScenario
from mcengine.studies.own import borrowing
from mcengine.studies.trial.stated.analyses import without_own_methods
from mckernels.inputs import Key, Reals

if TYPE_CHECKING:
    import pandas as pd

_LAST_REPLICATION = 2**62


def _only_scenario(
    config: Source, overrides: Mapping[str, object] | None
) -> tuple[RepeatedScenario, Key]:
    loaded = configs.load(config, overrides)
    if loaded.kind.name == "trial":
        loaded.options = without_own_methods(loaded.options)
    planned = agenda.make(loaded)
    name = planned.config.document.name
    scenario = planned.scenario(planned.cells[0])
    if not isinstance(scenario, RepeatedScenario):
        raise InputError(f"{name}: only the trial, t2max and intervals studies have samples.")
    if len(planned.cells) > 1:
        raise InputError(
            f"{name}: this has {len(planned.cells)} scenarios. Override all but one value."
        )
    scenario.check_size()
    return scenario, planned.key(planned.cells[0])


def as_range(replications: int | range) -> range:
    """A count stands for that many, from 0."""
    wanted = replications
    if isinstance(wanted, int | np.integer) and not isinstance(wanted, bool):
        wanted = range(wanted)
    if (
        not isinstance(wanted, range)
        or wanted.step != 1
        or not 0 <= wanted.start < wanted.stop <= _LAST_REPLICATION
    ):
        raise SettingError(
            "count",
            f"give a whole number from 1, or a range such as range(1000, 2000), not "
            f"{replications!r}.",
        )
    return wanted


def _as_rows(scenario: RepeatedScenario, drawn: Trials, cut_at: Reals | None) -> pd.DataFrame:
    """``cut_at`` has the time up to which each group has data."""
    import pandas as pd

    values = drawn.endpoints[0].swapaxes(0, 1)
    subject, endpoint, visit = np.indices(values.shape).reshape(3, -1)
    groups = drawn.arm[subject]
    names = scenario.endpoints.names
    columns = {"subject": subject + 1, "group": np.array(scenario.group_labels)[groups]}
    if any(names):
        columns[ENDPOINT_COLUMN] = np.array(names)[endpoint]
    columns |= {"visit": visit + 1, "value": values.ravel()}
    columns |= dict(
        zip(scenario.endpoints.covariate_names, drawn.covariates[0, subject].T, strict=True)
    )
    if drawn.due is not None:
        columns["due"] = drawn.due[subject, visit]
    rows = pd.DataFrame(columns)
    return rows if cut_at is None else rows[rows["due"] <= cut_at[groups]].reset_index(drop=True)


def sample(
    config: Source,
    replication: int = 0,
    *,
    overrides: Mapping[str, object] | None = None,
    look: int | None = None,
) -> pd.DataFrame:
    """The very sample that the full sampler analyses in one replication of a one-scenario config.

    The columns are ``subject``, ``group``, ``visit`` and ``value``, which is NaN where missed.
    Groups are numbered from 1, unless a trial names its ``arms``. Its ``endpoints`` add the column
    ``endpoint``, and its ``covariates`` add ``covariate1``, ``covariate2`` and so on.
    With ``accrual``, each group's subjects are in the order in which they enter, and ``due`` is the
    time of the visit in the trial. A look sees the rows whose ``due`` is at most its ``time``,
    and ``look`` keeps only those. Among several arms, it also leaves out what an arm that is
    dropped would have added.

    Examples
    --------
    >>> sample({"study": "intervals", "grid": {"counts": [5, 4, 3]}}).value.count().item()
    12
    """
    scenario, key = _only_scenario(config, overrides)
    if not isinstance(replication, int | np.integer) or not 0 <= replication < _LAST_REPLICATION:
        raise SettingError("replication", f"give a whole number from 0, not {replication!r}.")
    wanted = range(replication, replication + 1)
    borrowing.note(key, wanted)
    cut_at = None if look is None else scenario.data_cut_at(look, key, wanted.start)
    drawn = scenario.sampler(scenario.counts_the_never_seen).draw(key, wanted)
    return _as_rows(scenario, drawn, cut_at)


def samples(
    config: Source, count: int | range, *, overrides: Mapping[str, object] | None = None
) -> Trials:
    """Many replications of a one-scenario config at once, as ``Trials``.

    ``count`` is how many, from replication 0, or a range of them. The subjects are in the order of
    ``sample``, and include any who are never seen.

    Examples
    --------
    >>> samples({"study": "trial", "grid": {"p": 4, "n": 50}}, range(1000, 1200)).values.shape
    (200, 100, 4)
    """
    scenario, key = _only_scenario(config, overrides)
    wanted = as_range(count)
    sampler = scenario.sampler()
    limits.check(
        "count",
        len(wanted) * sampler.size,
        limits.SAMPLED_VALUES,
        "values",
        f"Take them in parts, each a range of at most {limits.SAMPLED_VALUES // sampler.size:,}.",
    )
    borrowing.note(key, wanted)
    return sampler.draw(key, wanted)
