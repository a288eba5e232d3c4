"""A trial's replications one by one, as a table and as a zip plot."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from mcengine.api.sampling import as_range
from mcengine.base import limits
from mcengine.base import progress as progress_bars
from mcengine.base.errors import InputError
from mcengine.engine import agenda as agendas
from mcengine.engine import config as configs
from mcengine.engine.agenda import Agenda, Cell
from mcengine.engine.config import Source
from mcengine.engine.job import Job
from mcengine.engine.record import Saved, structured
from mcengine.engine.workers import checked_threads
from mcengine.report import study
from mcengine.report.plots import zips
from mcengine.studies.common.contract import LOOK, Methods
from mcengine.studies.own import borrowing
from mcengine.studies.trial.results.replications import NUMBERS, Listing
from mcengine.studies.trial.scenario import TrialScenario
from mckernels.inputs import Draws, Reals

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _listing(agenda: Agenda, cell: Cell) -> Listing:
    return Listing(cast(TrialScenario, agenda.scenario(cell)).table, LOOK in agenda.row_keys)


def _numbers(
    agenda: Agenda, cell: Cell, listing: Listing, wanted: range, threads: int
) -> Iterator[Reals]:
    """[column of ``NUMBERS``, row], in parts that are cut as a run's tasks are."""
    job = Job(agenda, cell, Saved(wanted.start, {}))
    job.goal = wanted.stop
    pipeline = cast(TrialScenario, job.scenario).pipeline

    def of_piece(piece: Draws) -> Reals:
        return listing.numbers(pipeline.outcomes(piece), piece).reshape(len(NUMBERS), -1)

    while job.issued < job.goal:
        began = time.perf_counter()
        draws = Draws(agenda.key(cell), *job.next_range(threads), threads)
        yield from pipeline.in_pieces(of_piece, draws)
        job.add(draws.stop - draws.start, {}, time.perf_counter() - began)


def _labels(listing: Listing, wanted: range) -> pd.DataFrame:
    """The columns between the scenario's and the numbers."""
    labels = pd.DataFrame(listing.labels())
    rows = labels.iloc[np.tile(labels.index, len(wanted))]
    rows.insert(0, "replication", np.arange(wanted.start, wanted.stop).repeat(len(labels)))
    return rows


def _as_columns(agenda: Agenda, numbers: Reals) -> pd.DataFrame:
    """Those that apply."""
    values = pd.DataFrame(numbers.T, columns=NUMBERS, copy=False).astype({LOOK: int})
    values = values.rename(columns=dict(zip(("lower", "upper"), zips.ENDS, strict=True)))
    if LOOK not in agenda.row_keys:
        del values[LOOK]
    if values[zips.ENDS].isna().all(axis=None):
        return values.drop(columns=zips.ENDS)
    values[zips.ENDS] = zips.intervals(values, two_sided_level(agenda))
    return values


def table(agenda: Agenda, count: int | range, threads: int | None) -> pd.DataFrame:
    if agenda.kind.name != "trial":
        raise InputError(f"{agenda.config.document.name}: only a trial lists its replications.")
    wanted = as_range(count)
    threads = checked_threads(threads)
    listings = [_listing(agenda, cell) for cell in agenda.cells]
    lengths = [len(listing.labels()) * len(wanted) for listing in listings]
    limits.check(
        "count",
        sum(lengths) * (len(agenda.columns) + len(NUMBERS)),
        limits.LISTED_CELLS,
        "cells",
        "Ask for fewer replications or scenarios at a time. A run needs no such table.",
    )

    numbers = np.empty((len(NUMBERS), sum(lengths)))
    done = 0
    with progress_bars.tracking(agenda.header.title or "Replications") as report:
        for cell, listing in zip(agenda.cells, listings, strict=True):
            borrowing.note(agenda.key(cell), wanted)
            for part in _numbers(agenda, cell, listing, wanted, threads):
                numbers[:, done : done + part.shape[1]] = part
                done += part.shape[1]
                report(done, numbers.shape[1])

    settings = [tuple(cell.labels[name] for name in agenda.columns) for cell in agenda.cells]
    scenarios = study.frame(structured(agenda.columns, settings))
    parts = [
        scenarios.iloc[scenarios.index.repeat(lengths)],
        pd.concat([_labels(listing, wanted) for listing in listings]),
        _as_columns(agenda, numbers),
    ]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def two_sided_level(agenda: Agenda) -> float:
    """That of the interval which goes with the first hypothesis's unadjusted test."""
    plan = next(iter(_listing(agenda, agenda.cells[0]).table.plans.values()))
    tail = plan.hypotheses[0].tail(plan.alpha)
    return round(1 - 2 * tail, 12)


def replications(
    config: Source,
    count: int | range,
    *,
    methods: Methods | None = None,
    overrides: Mapping[str, object] | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """A row for each of a trial's replications, scenarios, methods and arms.

    ``count`` is how many, from replication 0, or a range of them. After the scenario's columns come
    ``replication``, ``method``, ``arm``, ``estimate``, ``se``, ``df``, the unadjusted ``pvalue``
    and ``truth``. A fit that failed has NaN. Named hypotheses add ``hypothesis``. If a method has
    intervals of its own, all rows have ``ci_lower`` and ``ci_upper``. With looks, the row is that
    of the ``look`` where the trial stopped, and there is one for each ``level`` and ``adjust``. The
    other arguments are as for ``run``.

    Examples
    --------
    >>> len(replications({"study": "trial", "grid": {"p": 4, "n": 50}}, 100))
    400
    """
    agenda = agendas.make(configs.load(config, overrides), methods)
    with progress_bars.display(progress):
        return table(agenda, count, threads)


def zip_plot(replications: pd.DataFrame, level: float = 0.95) -> Figure:
    """The zip plot of Morris, White and Crowther (2019), from a table of ``replications``.

    Each method and scenario has a panel of its two-sided intervals, at this ``level`` unless the
    table has them. They are ranked by how near they come to missing the truth, so those that
    miss should begin at the nominal line. Filter the table to choose the panels.
    """
    return zips.of_replications(replications, level)
