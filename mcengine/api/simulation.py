"""The public functions."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcengine.analysis import inference as inferring
from mcengine.analysis.request import Request
from mcengine.api.results import Analysis, Results
from mcengine.base.errors import InputError, SettingError
from mcengine.base.progress import display
from mcengine.engine import config as configs
from mcengine.engine import plan, runner, storage
from mcengine.engine.config import Source
from mcengine.reading import loading
from mcengine.reading.roles import Roles
from mcengine.reading.sheet import FileOptions
from mcengine.studies.own import Study, kind_of
from mcengine.studies.repeated import RepeatedScenario


def run(
    config: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    threads: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    client: Any = None,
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
        A Dask ``Client``, or a scheduler's address, to run on.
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
    planned = plan.make(configs.load(config, overrides, kind_of(study) if study else None))
    path = None if output is None else Path(output)
    with display(progress):
        return Results(runner.run(planned, path, threads, overwrite, client))


def load(path: str | os.PathLike[str]) -> Results:
    """Open a results file, also one that is still being written."""
    return Results(storage.read(Path(path)))


def sample(
    config: Source, replication: int = 0, *, overrides: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """The very sample that the full sampler analyses in one replication of a one-scenario config.

    The columns are ``subject``, ``group``, ``visit`` and ``value``, which is NaN where missed.

    Examples
    --------
    >>> sample({"study": "intervals", "grid": {"counts": [5, 4, 3]}}).value.count().item()
    12
    """
    planned = plan.make(configs.load(config, overrides))
    name, scenario = planned.config.document.name, planned.scenario(planned.cells[0])
    if not isinstance(scenario, RepeatedScenario):
        raise InputError(f"{name}: only the trial, t2max and intervals studies have samples.")
    if len(planned.cells) > 1:
        raise InputError(
            f"{name}: this has {len(planned.cells)} scenarios. Override all but one value."
        )
    if not isinstance(replication, int | np.integer) or not 0 <= replication < 2**62:
        raise SettingError("replication", f"give a whole number from 0, not {replication!r}.")
    scenario.check_size()
    values, groups = scenario.population.sample(planned.key(planned.cells[0]), int(replication))
    subject, visit = np.indices(values.shape).reshape(2, -1)
    columns = {"subject": subject + 1, "group": groups[subject] + 1, "visit": visit + 1}
    return pd.DataFrame(columns | {"value": values.ravel()})


def _listed(names: Any) -> list[Any]:
    if isinstance(names, str):
        return [name for name in names.split(",") if name.strip()]
    return np.atleast_1d(np.array(names, dtype=object)).tolist()


def analyze(
    data: Any,
    *,
    subject: Any = None,
    group: Any = None,
    visit: Any = None,
    value: Any = None,
    visits: Sequence[Any] | None = None,
    control: Any = None,
    method: str = "within",
    adjust: str = "maxt",
    contrasts: Any = "baseline",
    level: float = 0.95,
    missing: Any = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    where: Mapping[Any, Any] | None = None,
    header: bool = True,
    baseline: Any = None,
    covariates: Sequence[Any] | None = None,
    covariance: str | Sequence[str] | None = None,
    inference: str | None = None,
    progress: bool = True,
) -> Analysis:
    """Tests and simultaneous intervals for repeated measures with dropout.

    Parameters
    ----------
    data
        A path, a data frame, or an array of subjects × visits with NaN where missed.
    subject, group, visit, value
        Column names. For an array or a data frame, ``group`` may be each row's label instead.
    visits
        In order: a wide table's columns, or the labels in a long table's ``visit`` column.
    control
        The group to compare the others with. By default all pairs are compared.
    method
        within, skk, complete, ml, cutdown or mmrm.
    adjust
        maxt, scheffe, bonferroni, tukey, scheffe-bonferroni or none.
    contrasts
        baseline, pairwise or successive; or weights, as rows or as a dict of named rows.
    missing
        Further codes for a missing value, such as -99.
    decimal, encoding, sheet
        For a file that leaves them in doubt.
    where
        Keep only the rows with these values, such as ``{"PARAMCD": "FEV1", "SITE": [1, 2]}``.
    header
        False if the file has none. Its columns are then named by number, from 1.
    baseline
        For mmrm: a visit or a column to adjust for. The groups are then compared at each later
        visit. "none" compares them at each visit with no such adjustment.
    covariates
        For mmrm: columns of numeric or categorical main effects.
    covariance
        For mmrm: us (the default), cs, csh, ar1, arh1, toep, toeph or ante1; or several to try.
    inference
        For mmrm: kenward-roger (the default for several groups), observed (for one) or
        satterthwaite.
    progress
        False hides the bar that long work shows in a terminal or a notebook.

    Examples
    --------
    >>> analyze([[1, 3, 4], [2, 3, 7], [0, 4, float("nan")]]).intervals.estimate.round(2).tolist()
    [2.33, 4.42]
    """
    request = Request(
        control, method, adjust, contrasts, level, baseline, covariates, covariance, inference
    )
    labels, group = (group, None) if np.ndim(group) else (None, group)
    listed = None if visits is None else _listed(visits)
    further = () if covariates is None else _listed(covariates)
    roles = Roles(subject, group, visit, value, listed, further, baseline)
    options = FileOptions(encoding, sheet, bool(header))
    prepared = loading.load(data, roles, options, where, _listed(missing), decimal, labels)
    with display(progress):
        return Analysis(inferring.infer(prepared, request))
