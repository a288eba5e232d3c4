"""Running a study, opening its results, and looking at one of its samples."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mcengine.api.results import Results
from mcengine.base.errors import InputError, SettingError
from mcengine.base.progress import display
from mcengine.engine import agenda, runner
from mcengine.engine import config as configs
from mcengine.engine.config import Source
from mcengine.models.endpoints import ENDPOINT_COLUMN, Drawn
from mcengine.studies.common.repeated import RepeatedScenario
from mcengine.studies.own import Study, kind_of
from mckernels.inputs import Reals

if TYPE_CHECKING:
    from mcengine.engine.cluster.connection import Target


def run(
    config: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    threads: int | None = None,
    overrides: Mapping[str, object] | None = None,
    overwrite: bool = False,
    client: Target | None = None,
    study: Study | None = None,
    progress: bool = True,
) -> Results:
    """Run a study.

    Parameters
    ----------
    config
        The path of a YAML file, or a dict of the same shape.
    output
        An HDF5 file to save to. If it holds part of this study, only the rest is computed.
    threads
        All cores by default. The results do not depend on it.
    overrides
        Values that replace the config's, such as ``{"rho": [0.1, 0.9]}``.
    overwrite
        Replace whatever ``output`` holds.
    client
        A Dask ``Client``, a cluster such as ``LocalCluster``, or a scheduler's address, to run on.
    study
        Your own ``Study``.
    progress
        False hides the bar that long work shows in a terminal or a notebook.

    Examples
    --------
    >>> results = run({"study": "t2max", "grid": {"p": 4, "n": 20, "k": [3, 5]}})
    >>> len(results.table)
    8
    """
    planned = agenda.make(configs.load(config, overrides, kind_of(study) if study else None))
    path = None if output is None else Path(output)
    with display(progress):
        return Results(runner.run(planned, path, threads, overwrite, client))


def load(path: str | os.PathLike[str]) -> Results:
    """Open a results file, also one that is still being written."""
    from mcengine.engine import storage

    return Results(storage.read(Path(path)))


def _as_rows(scenario: RepeatedScenario, drawn: Drawn, cut_at: Reals | None) -> pd.DataFrame:
    """``cut_at`` has the time up to which each group has data."""
    subject, endpoint, visit = np.indices(drawn.values.shape).reshape(3, -1)
    due = scenario.due_dates()
    source = subject if due is None else np.lexsort((due[:, 0], drawn.groups))[subject]
    groups = drawn.groups[source]
    names = scenario.endpoints.names
    columns = {"subject": subject + 1, "group": np.array(scenario.group_labels)[groups]}
    if any(names):
        columns[ENDPOINT_COLUMN] = np.array(names)[endpoint]
    columns |= {"visit": visit + 1, "value": drawn.values[source, endpoint, visit]}
    columns |= dict(
        zip(scenario.endpoints.covariate_names, drawn.covariates[source].T, strict=True)
    )
    if due is not None:
        columns["due"] = due[source, visit]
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
    planned = agenda.make(configs.load(config, overrides))
    name = planned.config.document.name
    scenario = planned.scenario(planned.cells[0])
    if not isinstance(scenario, RepeatedScenario):
        raise InputError(f"{name}: only the trial, t2max and intervals studies have samples.")
    if len(planned.cells) > 1:
        raise InputError(
            f"{name}: this has {len(planned.cells)} scenarios. Override all but one value."
        )
    if not isinstance(replication, int | np.integer) or not 0 <= replication < 2**62:
        raise SettingError("replication", f"give a whole number from 0, not {replication!r}.")
    scenario.check_size()
    key = planned.key(planned.cells[0])
    cut_at = None if look is None else scenario.data_cut_at(look, key, int(replication))
    return _as_rows(scenario, scenario.sample(key, int(replication)), cut_at)
