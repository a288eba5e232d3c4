"""Running a study, and opening its results."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from mcengine.api.results import Results
from mcengine.base.progress import display
from mcengine.engine import agenda, runner
from mcengine.engine import config as configs
from mcengine.engine.config import Source
from mcengine.studies.common.contract import Methods
from mcengine.studies.own import Study, kind_of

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
    methods: Methods | None = None,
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
    methods
        Your own methods for a trial, by name. Each is a function of ``Trials`` that returns
        ``Estimates``, or is made by ``each_trial``.
    progress
        False hides the bar that long work shows in a terminal or a notebook.

    Examples
    --------
    >>> results = run({"study": "t2max", "grid": {"p": 4, "n": 20, "k": [3, 5]}})
    >>> len(results.table)
    8
    """
    loaded = configs.load(config, overrides, kind_of(study) if study else None)
    planned = agenda.make(loaded, methods)
    path = None if output is None else Path(output)
    with display(progress):
        return Results(runner.run(planned, path, threads, overwrite, client))


def load(path: str | os.PathLike[str]) -> Results:
    """Open a results file, also one that is still being written."""
    from mcengine.engine import storage

    return Results(storage.read(Path(path)))
