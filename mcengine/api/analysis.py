"""Analysing a user's data."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mcengine.analysis import inference as inferring
from mcengine.analysis.request import Request, states_a_plan
from mcengine.api.data_results import Analysis
from mcengine.base.errors import SettingError
from mcengine.base.progress import display
from mcengine.engine.config import Source
from mcengine.reading import loading, row_filter, schedule
from mcengine.reading.roles import Roles
from mcengine.reading.sheet import Cell, FileOptions, Name

_DEFAULTS = {"method": "mmrm", "adjust": "maxt", "level": 0.95}  # a plan replaces the first two


def _listed(names: object) -> list[Name]:
    if isinstance(names, str):
        return [name for name in names.split(",") if name.strip()]
    return np.atleast_1d(np.array(names, dtype=object)).tolist()


def _refuse_without_design(**given: object) -> None:
    for key, value in given.items():
        if value is not None:
            raise SettingError(key, "this is for a trial's config. Name that with --design.")


def analyze(
    data: str | os.PathLike[str] | pd.DataFrame | ArrayLike,
    *,
    subject: Name = None,
    group: Any = None,
    visit: Name = None,
    value: Name = None,
    visits: Sequence[Name] | None = None,
    control: Name = None,
    method: str | None = None,
    adjust: str | None = None,
    contrasts: ArrayLike | Mapping[str, ArrayLike] = "baseline",
    level: float | None = None,
    design: Source | None = None,
    overrides: Mapping[str, object] | None = None,
    endpoint: Name = None,
    target: str | int | Sequence[float] | None = None,
    margin: float | None = None,
    alternative: str | None = None,
    alpha: float | None = None,
    look: int | str | None = None,
    after: str | os.PathLike[str] | Analysis | Mapping[str, Any] | None = None,
    missing: Cell | Sequence[Cell] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    where: Mapping[Any, object] | None = None,
    header: bool = True,
    baseline: Name = None,
    covariates: Sequence[Name] | None = None,
    covariance: str | Sequence[str] | None = None,
    covariance_by_group: bool = False,
    time: Name | Sequence[float] = None,
    inference: str | None = None,
    weights: str | None = None,
    variance: str | None = None,
    delta: float | Mapping[Any, float] | None = None,
    only: Mapping[Any, object] | None = None,
    tipping: bool = False,
    progress: bool = True,
) -> Analysis:
    """Tests and simultaneous intervals for repeated measures with dropout.

    Parameters
    ----------
    data
        A path; a table of pandas, polars or pyarrow; or an array of subjects × visits with NaN
        where missed.
    subject, group, visit, value
        Column names. For an array or a data frame, ``group`` may be each row's label instead.
        With ``group="none"``, all subjects form one group.
    visits
        In order: a wide table's columns, or the labels in a long table's ``visit`` column.
    control
        The group to compare the others with. By default all pairs are compared.
    method
        By default it is the mixed model, with a covariance for each group if their sizes differ,
        and with a simpler one where the data need that. It takes mmrm's arguments. The methods by
        name are mmrm, within, skk, complete, ml and cutdown; for a plan, ancova and locf; and, to
        impute the values of those who left, mar, jump, copy and increments. These last take
        baseline, covariates, covariance and time as mmrm does.
    adjust
        maxt (the default), scheffe, bonferroni, tukey, scheffe-bonferroni or none. For a plan:
        dunnett (the default), dunnett-stepdown, holm, hochberg, sequence, bonferroni or none; and
        for a design that has one, graph.
    contrasts
        baseline, pairwise or successive; or weights, as rows or as a dict of named rows.
    level
        The confidence level, which is 0.95 by default.
    design
        A ``trial`` config with one scenario, as a path or a dict. Its plan is run on the data. An
        argument that has the name of one of its options replaces that.
    overrides
        Values that replace the design's, such as ``{"n": 150}``.
    endpoint
        The column that has the names of the design's endpoints. By default it is PARAMCD.
    target, margin, alternative, alpha
        As a trial's options. Any of them states a plan, also with no design. The target may be a
        visit's name.
    look
        Which of the design's looks this is, from 1; or "final".
    after
        The look before it: that ``Analysis``, or the path of its JSON.
    missing
        Further codes for a missing value, such as -99. "none" says that such a number is a value.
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
        For mmrm: columns of numeric or categorical main effects. If the design has covariates,
        these are their columns, and they have an effect at each visit.
    covariance
        For mmrm: us (the default), cs, csh, ar1, arh1, toep, toeph, ante1, spatial or slopes; or
        several to try.
    covariance_by_group
        For mmrm: give each group a covariance of its own.
    time
        For spatial, slopes and the target slope, unless the visits' names hold their times: a long
        table's column of them, or a number for each visit after any baseline.
    inference
        For mmrm: kenward-roger (the default for several groups), observed (for one),
        satterthwaite, sandwich or sandwich-cr2.
    weights
        For mmrm: equal (the default) or observed, for a covariate's levels in the means.
    variance
        For imputation: frequentist (the default) or anchored.
    delta
        For imputation: what to add to each value missed after leaving, in all groups but the
        control; or a dict that gives it for each group.
    only
        For imputation: the subjects whom the method and delta apply to, such as
        ``{"reason": "adverse event"}``. The others' values count as missing at random.
    tipping
        For imputation: also find the delta at which the last visit's test changes its verdict.
    progress
        False hides the bar that long work shows in a terminal or a notebook.

    Examples
    --------
    >>> values = [[1, 3, 4], [2, 3, 7], [0, 4, 5], [3, 4, 8], [1, 1, 3], [2, 5, float("nan")]]
    >>> analyze(values).intervals.estimate.round(2).tolist()
    [1.83, 4.34]
    """
    flags = {
        "method": method,
        "adjust": adjust,
        "level": level,
        "alpha": alpha,
        "target": target,
        "margin": margin,
        "alternative": alternative,
        "baseline": baseline,
        "inference": inference,
        "variance": variance,
        "delta": delta,
    }
    given = {key: flag for key, flag in flags.items() if flag is not None}
    asked: dict[str, Any] = _DEFAULTS | {"by_default": method is None} | given
    statement = earlier = None
    if design is None:
        _refuse_without_design(
            overrides=overrides or None, endpoint=endpoint, look=look, after=after
        )
    if states_a_plan(design, given):
        from mcengine.analysis.planned import endpoints, looks, procedure
        from mcengine.analysis.planned import statement as statements

        statement = statements.make(design, overrides, given)
        asked = _DEFAULTS | statement.request_fields(given, contrasts)
        if after is not None:
            earlier = looks.read(after.to_dict() if isinstance(after, Analysis) else after)
    request = Request(
        control=control,
        contrasts=contrasts,
        covariates=covariates,
        covariance=covariance,
        covariance_by_group=bool(covariance_by_group),
        time=time,
        weights=weights,
        only=only,
        tipping=bool(tipping),
        **asked,
    )
    from_baseline = request.from_baseline
    if statement:
        from_baseline = baseline is None and bool(statement.first)
    labels, group = (group, None) if np.ndim(group) else (None, group)
    listed = None if visits is None else _listed(visits)
    further = () if covariates is None else _listed(covariates)
    time_column = time if schedule.listed(time) is None else None
    roles = Roles(subject, group, visit, value, listed, further, baseline, time_column)
    options = FileOptions(encoding, sheet, bool(header))
    opened = loading.Opened(
        *loading.read(data, roles, options, labels),
        row_filter.checked_conditions("where", where),
        _listed(missing),
        decimal,
        request.imputing,
        from_baseline,
    )
    with display(progress):
        if not statement:
            return Analysis(inferring.infer(opened.dataset(), request))
        datasets = endpoints.datasets(opened, statement, endpoint)
        occasion = procedure.Occasion(baseline, target, visits is not None, look, earlier)
        return Analysis(procedure.infer(datasets, request, statement, occasion))
