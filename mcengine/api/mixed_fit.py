"""``mmrm``, and the object that it returns."""

import dataclasses
import sys
from collections import ChainMap
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mcengine.analysis import comparisons, intervals, request
from mcengine.analysis.formula import Columns, FormulaDesign
from mcengine.base.errors import SettingError, nearest, one_of
from mcengine.models.mixed import fallback, fitted, type_three
from mcengine.models.mixed.fitted import MixedModel
from mcengine.reading import schedule
from mcengine.reading.labels import Levels, label_text
from mcengine.reading.sheet import Cell, Name
from mcengine.report import page, text
from mcengine.report.blocks import Block
from mcengine.report.findings import mixed as report
from mckernels.inputs import Reals

_COLUMNS = ["estimate", "se", "df", "lower", "upper", "pvalue"]
_ByTerm: TypeAlias = Mapping[str, float]
Weights: TypeAlias = ArrayLike | _ByTerm | Sequence[_ByTerm] | pd.Series | pd.DataFrame


class MixedFit:
    """A mixed model for repeated measures, as ``mmrm`` fitted it.

    Attributes
    ----------
    coefficients
        A data frame of estimate, se, df, lower, upper and pvalue, indexed by term. An aliased
        column's row is NaN.
    covariance
        A data frame of the fitted covariance between visits. With ``covariance_by``, its rows are
        indexed by level and visit.
    structure
        The covariance structure that was used.
    neg2loglik, aic
        -2 times the restricted log likelihood, as SAS gives it; and that plus twice the number of
        covariance parameters.
    notes
        Sentences on rows left out, aliased columns, structures that could not be fitted, and a
        covariance on its boundary.
    """

    def __init__(
        self,
        formula: str,
        design: FormulaDesign,
        model: MixedModel,
        level: float,
        remarks: list[str],
    ) -> None:
        self._formula = formula
        self._design = design
        self._model = model
        self._level = level
        table = self._frame(model.coefficient_weights(), pd.Index(model.kept))
        self.coefficients: pd.DataFrame = table.reindex(range(len(design.columns))).set_axis(
            pd.Index(design.columns, name="term")
        )
        rows = visits = design.visit_labels.rename(None)
        if design.stratum_labels is not None:
            rows = pd.MultiIndex.from_product([design.stratum_labels, design.visit_labels])
        self.covariance = pd.DataFrame(np.concatenate(model.matrices), rows, visits)
        self.structure: str = model.structure
        self.neg2loglik: float = model.neg2loglik
        self.aic: float = model.aic
        self.notes: list[str] = design.notes + remarks

    def _frame(
        self, weights: Reals, index: pd.Index | None, adjust: str | None = None
    ) -> pd.DataFrame:
        columns = comparisons.estimates(self._model, weights, adjust or "none", self._level).columns
        names = _COLUMNS + (["pvalue_error", "raw_pvalue"] if adjust else [])
        return pd.DataFrame(
            np.column_stack([getattr(columns, name) for name in names]), index, names
        )

    def _weights(self, given: Any) -> Reals:
        terms = self._design.columns
        if isinstance(given, pd.DataFrame):
            given = given.fillna(0).to_dict("records")
        elif isinstance(given, pd.Series):
            given = given.to_dict()
        rows = [given] if isinstance(given, Mapping) else given
        try:
            if isinstance(rows, Sequence) and rows and isinstance(rows[0], Mapping):
                unknown = [name for row in rows for name in row if name not in terms]
                if unknown:
                    raise SettingError(
                        "weights", f"'{unknown[0]}' is no term. {nearest(unknown[0], terms)}"
                    )
                rows = [[row.get(name, 0) for name in terms] for row in rows]
            weights = np.atleast_2d(np.array(rows, dtype=float))
        except SettingError:
            raise
        except (TypeError, ValueError):
            weights = np.zeros(0)
        if weights.shape[1:] != (len(terms),) or not len(weights) or not np.isfinite(weights).all():
            raise SettingError(
                "weights",
                f"give a number for each of the {len(terms)} coefficients, or a dict by term.",
            )
        if not weights.any(axis=1).all():
            raise SettingError("weights", "a row is all 0. Leave it out.")
        estimable = self._model.estimable(weights)
        if not estimable.all():
            raise self._model.inestimable(f"row {estimable.argmin() + 1} of the weights")
        return weights

    def contrast(self, weights: Weights) -> pd.DataFrame:
        """Weighted sums of the coefficients, with the same columns and no adjustment.

        ``weights`` has a number for each coefficient, or is a dict by term; or is a list of those.
        """
        index = weights.index if isinstance(weights, pd.DataFrame) else None
        return self._frame(self._weights(weights), index)

    def test(self, rows: Weights) -> dict[str, float]:
        """The F test that all these contrasts are 0: statistic, df1, df2 and pvalue."""
        return dataclasses.asdict(self._model.test(self._weights(rows)).test)

    def anova(self) -> pd.DataFrame:
        """Type III tests: a data frame of statistic, df1, df2 and pvalue, indexed by term.

        They do not depend on how the factors are coded. As in SAS, a factor that interacts with a
        covariate is tested where that is 0. A test that the data cannot give is NaN.
        """
        tests = dict(type_three.tests(self._model, self._design.terms()))
        return pd.DataFrame(
            map(dataclasses.asdict, tests.values()),
            pd.Index(list(tests), name="term"),
            ["statistic", "df1", "df2", "pvalue"],
        )

    def _factors(self, factor: str, by: str | Sequence[str] | None) -> dict[str, list[Cell]]:
        factors = self._design.factors
        names = [factor, *([by] if isinstance(by, str) else by or ())]
        for position, name in enumerate(names):
            if name not in factors or name in names[:position]:
                choices = [other for other in factors if other not in names[:position]]
                problem = f"'{name}' is no further categorical variable of the model."
                raise SettingError(
                    "by" if position else "factor", f"{problem} {nearest(name, choices)}"
                )
        return {name: factors[name] for name in names}

    def _by_level(
        self, weights: Reals, levels: dict[str, list[Cell]], adjust: str | None
    ) -> pd.DataFrame:
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        names = [f"'{', '.join(map(str, row))}'" for row in index]
        if not weights.any(axis=1).all():
            raise SettingError(
                "factor", f"the model fixes {names[weights.any(axis=1).argmin()]} at 0."
            )
        if not self._model.estimable(weights).any():
            others = ", like all the others," if len(names) > 1 else ""
            raise self._model.inestimable(names[0] + others)
        return self._frame(weights, index if len(levels) > 1 else index.get_level_values(0), adjust)

    def _mean_weights(self, factors: Sequence[str], weights: str) -> Reals:
        return self._design.mean_weights(factors, request.checked_weights(weights) == "observed")

    def means(
        self, factor: str, by: str | Sequence[str] | None = None, *, weights: str = "equal"
    ) -> pd.DataFrame:
        """Least-squares means for each level of ``factor``, within each level of ``by``.

        Other factors' levels weigh equally, or by their shares of the rows used if ``weights`` is
        observed. Covariates are at their mean over those rows. A mean that the data cannot estimate
        is NaN.
        """
        levels = self._factors(factor, by)
        return self._by_level(self._mean_weights(list(levels), weights), levels, None)

    def compare(
        self,
        factor: str,
        by: str | Sequence[str] | None = None,
        control: Name = None,
        adjust: str = "maxt",
        *,
        weights: str = "equal",
    ) -> pd.DataFrame:
        """Differences between those means: of all pairs, or from the level ``control``.

        ``adjust`` is maxt, bonferroni or none, and covers all the rows at once.
        """
        adjust = request.checked_adjustment(adjust, ("maxt", "bonferroni", "none"))
        levels = self._factors(factor, by)
        names = list(map(label_text, levels[factor]))
        position = None if control is None else Levels(names).position(control)
        if control is not None and position is None:
            raise SettingError(
                "control", f"there is no level '{control}'. {nearest(control, names)}"
            )
        if len(names) < 2:
            raise SettingError(
                "factor", f"'{factor}' has one level, so there is nothing to compare."
            )
        compared = intervals.group_pairs(names, position)
        means = self._mean_weights(list(levels), weights)
        rows = (compared.weights @ means.reshape(len(names), -1)).reshape(-1, means.shape[1])
        rows[abs(rows) <= 1e-12 * abs(means).max(axis=0)] = 0  # what rounding left
        return self._by_level(
            rows, levels | {factor: list(map(" - ".join, compared.names))}, adjust
        )

    def _blocks(self) -> list[Block]:
        rows = self._design.rows
        model = self._model
        size = f"{rows.subject.max() + 1:,} subjects, {len(rows.y):,} values"
        return report.fit_blocks(
            f"{self._formula}; {size}.",
            model,
            self.coefficients,
            self._level,
            self.notes,
        )

    def __repr__(self) -> str:
        return text.terminal(self._blocks())

    def _repr_html_(self) -> str:
        return page.fragment(self._blocks())


def mmrm(
    formula: str,
    data: pd.DataFrame,
    *,
    subject: Name,
    visit: Name,
    covariance: str | Sequence[str] = "us",
    covariance_by: Name = None,
    time: Name | Sequence[float] = None,
    inference: str = "kenward-roger",
    level: float = 0.95,
) -> MixedFit:
    """Fit a mixed model for repeated measures by REML, to every observed value.

    Parameters
    ----------
    formula
        The response and the fixed effects as in R, such as ``"FEV1 ~ SEX + ARMCD * AVISIT"``. It
        is run as Python code, so never take one from someone you do not trust.
    data
        One row for each subject and visit. Rows with a missing variable are left out.
    subject, visit
        Their columns. The visit is categorical in the formula too, in the order of ``analyze``.
    covariance
        us, cs, csh, ar1, arh1, toep, toeph, ante1, spatial or slopes. Of several, the first that
        fits is used.
    covariance_by
        A column, such as the arm, each of whose levels gets a covariance of its own.
    time
        For spatial and slopes, unless the visits' names hold their times: a column of them, or a
        number for each visit.
    inference
        kenward-roger, observed, satterthwaite, sandwich or sandwich-cr2.
    level
        Of the intervals.

    Examples
    --------
    >>> data = pd.DataFrame({"id": [1, 1, 2, 2, 3, 3], "week": [0, 4] * 3, "y": [1, 3, 2, 3, 0, 6]})
    >>> mmrm("y ~ week", data, subject="id", visit="week").coefficients.df.round(6).tolist()
    [2.0, 2.0]
    """
    structures = fallback.checked_structures(covariance)
    level = request.checked_level(level)
    inference = one_of("inference", inference, fitted.INFERENCES)
    caller = sys._getframe(1)  # a formula may use the caller's functions, as in R
    variables = ChainMap(dict(caller.f_locals), caller.f_globals)
    design = FormulaDesign(formula, data, Columns(subject, visit, covariance_by, time), variables)
    layout = design.layout
    if fallback.need_times(structures):
        times = schedule.checked(layout.times, layout.visits, "Name their column as time.")
        layout = layout._replace(times=times)
    model, remarks = fallback.first_fit(design.rows, design.columns, layout, structures, inference)
    return MixedFit(formula, design, model, level, remarks)
