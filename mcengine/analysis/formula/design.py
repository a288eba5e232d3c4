"""From a formula and a data frame to a mixed model's rows, and to the weights of its means."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError

from mcengine.base import limits
from mcengine.base.errors import SettingError, nearest
from mcengine.models.mixed import observations, structures
from mcengine.models.mixed.observations import Rows
from mcengine.reading import labels, subjects, visit_column
from mcengine.reading.formats import sources
from mcengine.reading.roles import Roles
from mcengine.reading.sheet import Cell, FileOptions, Name, Sheet, some
from mckernels.inputs import Reals

_EXAMPLE = "such as 'FEV1 ~ ARMCD * AVISIT'"


def _parsed(text: object) -> formulaic.Formula:
    if not isinstance(text, str) or "~" not in text:
        raise SettingError("formula", f"give text with a response and its terms, {_EXAMPLE}.")
    if "|" in text or re.search(rf"\b({'|'.join(structures.TITLES)})\(", text):
        raise SettingError(
            "formula", "write the fixed effects only. subject, visit and covariance give the rest."
        )
    try:
        return formulaic.Formula(text)
    except (FormulaicError, SyntaxError) as error:
        raise SettingError(
            "formula", f"{str(error).splitlines()[0]} Write one {_EXAMPLE}."
        ) from None


def _as_factor(column: pd.Series) -> pd.Series:
    """Text becomes categorical, and levels that no row has are dropped."""
    if pd.api.types.is_any_real_numeric_dtype(column):
        return (
            column.astype(float)
            if isinstance(column.dtype, pd.api.extensions.ExtensionDtype)
            else column
        )
    return column.astype("category").cat.remove_unused_categories()


class FormulaDesign:
    def __init__(
        self, text: str, data: object, subject: Name, visit: Name, context: Mapping[str, object]
    ) -> None:
        if not isinstance(data, pd.DataFrame):
            raise SettingError("data", "give a data frame with one row for each subject and visit.")
        formula, sheet = _parsed(text), sources.read(data, FileOptions())
        subject, visit = sheet.find(subject), sheet.find(visit)
        names = sorted(map(str, formula.required_variables))
        for name in names:
            if name not in sheet.columns and name.partition(".")[0] not in context:
                raise sheet.refuse(f"there is no column '{name}'. {nearest(name, sheet.columns)}")
        self.variables = [sheet.find(name) for name in names if name in sheet.columns]
        used = self._complete_rows(sheet, formula, subject)
        subject_of = labels.read(sheet, subject, used, "subject")[0]
        visit_of, levels = visit_column.read(sheet, visit, used, None)
        self.visits, self.notes = levels.names, sheet.notes
        keys = subject_of * len(self.visits) + visit_of
        subjects.refuse_repeats(sheet, Roles(subject=subject, visit=visit), keys, used)

        rows = sheet.cells.iloc[used].reset_index(drop=True)
        columns = {name: _as_factor(rows[name]) for name in self.variables}
        self.visit_labels = rows[visit].to_numpy()[np.unique(visit_of, return_index=True)[1]]
        columns[visit] = pd.Categorical.from_codes(visit_of, self.visit_labels)
        self.frame = pd.DataFrame(columns)
        self._context, self._subjects = context, int(subject_of.max()) + 1
        y, x = self._matrices(formula)
        self._spec, self.columns = x.model_spec, list(x.model_spec.column_names)
        self.rows = Rows(np.asarray(x, float), np.asarray(y, float)[:, 0], subject_of, visit_of)
        finite = np.isfinite(self.rows.x).all(axis=1) & np.isfinite(self.rows.y)
        if not finite.all():
            raise sheet.refuse(
                "the formula gives no finite number here. Correct it.", used[finite.argmin()]
            )

    def _complete_rows(self, sheet: Sheet, formula: formulaic.Formula, subject: str) -> np.ndarray:
        present = {name: sheet.cells[name].notna().to_numpy() for name in self.variables}
        everywhere = np.ones(len(sheet.cells), bool)
        response = [present.get(name, everywhere) for name in formula.lhs.required_variables]
        observed, complete = (
            np.all([everywhere, *part], axis=0) for part in (response, present.values())
        )
        if not complete.any():
            raise sheet.refuse("no row has all of the formula's variables. Check their columns.")
        if (lacking := observed & ~complete).any():
            ids = sheet.cells[subject]
            lost = sorted(
                set(ids[lacking].map(str)) - set(ids[complete].map(str)), key=labels.natural
            )
            whole = f", and with them {len(lost):,} subject(s): {some(lost)}" if lost else ""
            sheet.notes.append(
                f"{lacking.sum():,} value(s) lack a covariate and are left out{whole}."
            )
        return np.flatnonzero(complete)

    def _matrices(
        self, formula: formulaic.Formula
    ) -> tuple[formulaic.ModelMatrix, formulaic.ModelMatrix]:
        sizes = {
            name: len(x.cat.categories) - 1
            for name, x in self.frame.items()
            if x.dtype == "category"
        }
        fewest = max(
            (math.prod(sizes.get(str(one), 1) for one in term.factors) for term in formula.rhs),
            default=0,
        )
        observations.check_size(self._subjects, len(self.visits), fewest)
        try:
            with np.errstate(all="ignore"):
                y, x = formula.get_model_matrix(
                    self.frame, self._context, output="numpy", na_action="ignore"
                )
        except (FormulaicError, TypeError, ValueError) as error:
            raise SettingError("formula", str(error).splitlines()[0]) from None
        if y.shape[1] != 1 or y.model_spec.factor_contrasts:
            raise SettingError("formula", "the response must be one column of numbers.")
        return y, x

    def factors(self) -> dict[str, list[Cell]]:
        """The levels of each column that the model treats as categorical."""
        names = {
            str(variable)
            for factor in self._spec.factor_contrasts
            for variable in self._spec.factor_variables[factor]
        }
        return {
            name: list(self.frame[name].astype("category").cat.categories)
            for name in self.variables
            if name in names
        }

    def mean_weights(self, names: Sequence[str]) -> Reals:
        """For each combination of these factors' levels, the first one's varying slowest.

        Other factors' levels weigh equally, and covariates are at their mean over the rows.
        """
        factors = self.factors()
        order = [*names, *(name for name in factors if name not in names)]
        size = math.prod(len(factors[name]) for name in order)
        limits.check("means", size * len(self.columns), limits.MMRM_CELLS, "levels × columns")
        grid = pd.DataFrame(itertools.product(*(factors[name] for name in order)), columns=order)
        for name in set(self.variables) & set(self._spec.required_variables):
            column = self.frame[name]
            grid[name] = grid[name].astype(column.dtype) if name in factors else column.mean()
        x = np.asarray(self._spec.get_model_matrix(grid, context=self._context), float)
        return x.reshape(math.prod(len(factors[name]) for name in names), -1, x.shape[1]).mean(
            axis=1
        )
