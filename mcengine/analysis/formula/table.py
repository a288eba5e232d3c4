"""The caller's frame as a formula uses it: subjects, visits, and each expression's values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcengine.analysis.formula import values as term_values
from mcengine.analysis.formula import variables
from mcengine.analysis.formula.expression import Expression
from mcengine.analysis.formula.grid import Predictor
from mcengine.analysis.formula.scope import Scope
from mcengine.analysis.formula.syntax import refusal
from mcengine.analysis.formula.values import Values
from mcengine.base import limits
from mcengine.models.mixed.layout import Strata
from mcengine.reading import cleaning, covariates, labels, schedule, subjects, visit_column
from mcengine.reading.roles import Roles
from mcengine.reading.sheet import Name, Sheet, folded
from mckernels.inputs import Reals

_FILLS_IN = re.compile(r"\b(fillna|[bf]fill|combine_first|nan_to_num|(is|not)\.?(na|nan|null))\(")


def _check_nothing_is_filled_in(sheet: Sheet, expression: Expression, response: list[str]) -> None:
    """R would keep the rows whose gaps an expression fills in."""
    if (
        _FILLS_IN.search(expression.name)
        and (variables.filled(sheet, response) & ~variables.filled(sheet, expression.columns)).any()
    ):
        raise refusal(
            f"rows with a missing value are left out before '{expression.name}' sees them. Fill "
            "in the column first."
        )


class Columns(NamedTuple):
    subject: Name
    visit: Name
    covariance_by: Name
    time: Name | Sequence[float]


class Table:
    def __init__(self, scope: Scope, columns: Columns, expressions: Sequence[Expression]) -> None:
        self.sheet = sheet = scope.sheet
        subject = sheet.find(columns.subject)
        visit = sheet.find(columns.visit)
        self.subject = subject
        self.visit = visit
        response, *predictors = expressions
        self._by = [] if columns.covariance_by is None else [sheet.find(columns.covariance_by)]
        named = list(
            dict.fromkeys(
                [*(name for predictor in predictors for name in predictor.columns), *self._by]
            )
        )
        _check_nothing_is_filled_in(sheet, response, [])
        for predictor in predictors:
            _check_nothing_is_filled_in(sheet, predictor, response.columns)
        self.used = used = variables.complete_rows(sheet, subject, response.columns, named)
        self.index = scope.index[used]
        self.subject_of, self._ids = labels.read(sheet, subject, used, "subject")
        self.visit_of, self.visits = visit_column.read(
            sheet, visit, used, None, "Give them an order, as an ordered pandas.Categorical"
        )
        keys = self.subject_of * len(self.visits.names) + self.visit_of
        restarting = "If ids restart in each group, give each subject an id of its own."
        subjects.refuse_repeats(sheet, Roles(subject=subject, visit=visit), keys, used, restarting)
        first_rows = used[np.unique(self.visit_of, return_index=True)[1]]
        self.visit_labels = cleaning.column(sheet, visit).iloc[first_rows].to_numpy()
        self.columns = {
            name: variables.read(sheet, name, used).set_axis(self.index)
            for name in {*response.columns, *named} - {visit}
        }
        visits = pd.Categorical.from_codes(self.visit_of, self.visit_labels)
        self.columns[visit] = pd.Series(visits, self.index)

    def skipped_visits(self) -> list[str]:
        """Those that the column names, but that have no row to use."""
        cells = cleaning.column(self.sheet, self.visit)
        named = cells.cat.categories if cells.dtype == "category" else cells.dropna().unique()
        texts = {folded(text): text for text in map(labels.label_text, named)}
        skipped = texts.keys() - set(map(folded, self.visits.names))
        return sorted((texts[key] for key in skipped), key=labels.natural)

    def times(self, time: Name | Sequence[float]) -> Reals | None:
        """None if the visits' names are to give them."""
        listed = schedule.listed(time)
        if listed is not None or time is None:
            return listed
        column = self.sheet.find(time)
        if column == self.visit:
            return None
        return schedule.in_column(self.sheet, column, self.used, self.visit_of, self.visits.names)

    def strata(self) -> tuple[Strata | None, pd.Index | None]:
        """The levels that each have a covariance, and their labels as the frame has them."""
        if not self._by:
            return None, None
        (column,) = self._by
        factor = variables.as_factor(self.columns[column]).array
        names = list(map(labels.label_text, factor.categories))
        limits.check("covariance_by", len(names), limits.GROUPS, f"levels of '{column}'")
        codes, row = covariates.one_for_each(factor.codes, self.subject_of, len(self._ids.names))
        of_subject = codes.astype(np.int64)
        if row is not None:
            subject = self.subject_of[row]
            raise self.sheet.refuse(
                f"subject {self._ids.names[subject]} has both '{names[factor.codes[row]]}' and "
                f"'{names[of_subject[subject]]}', but can have only one covariance. Correct it, or "
                "name another column as covariance_by.",
                self.used[row],
                column,
            )
        return Strata(names, of_subject), factor.categories.rename(column)

    def _is_text(self, expression: Expression) -> bool:
        """Whether it is a column that is a factor only for want of a numeric dtype."""
        if not expression.is_column or expression.columns[0] in (self.subject, self.visit):
            return False
        name = expression.columns[0]
        return self.columns[name].dtype == "category" and self.sheet.cells[name].dtype != "category"

    def _finite(self, name: str, values: Values) -> Values:
        known = values.known()
        if not known.all():
            what = "level" if values.is_factor else "finite number"
            problem = (
                f"the formula gives no {what} here, for '{name}'. Correct it, or drop the row."
            )
            raise self.sheet.refuse(problem, self.used[known.argmin()])
        return values

    def _evaluated(self, expression: Expression) -> Values:
        value = expression.evaluate(self.columns, len(self.index))
        return self._finite(expression.name, term_values.of(expression.name, value, self.index))

    def response(self, expression: Expression) -> Reals:
        values = self._evaluated(expression)
        if self._is_text(expression) and variables.has_numbers(values.table):
            return variables.numbers_in_text(self.sheet, expression.columns[0], self.used)
        if (values.is_factor and not values.from_truth) or values.table.size != len(self.index):
            raise refusal("the response must be one column of numbers.")
        return values.table.to_numpy(float).ravel()

    def predictor(self, expression: Expression) -> Predictor:
        name = expression.name
        values = self._evaluated(expression)
        if self._is_text(expression):
            size = int(self.subject_of.max()) + 1
            column = variables.as_term(
                self.sheet, expression.columns[0], values.table, self.used, size
            )
            values = Values(column)
        if values.from_times:
            self.sheet.notes.append(f"'{name}' is a time, and has one slope, for each day.")
        if values.is_factor:
            levels = values.table.cat.categories
            if any(str(level).startswith("__") for level in levels):  # formulaic drops these
                raise refusal(f"a level of '{name}' begins with two underscores. Rename it.")
            if len(levels) == 1:
                self.sheet.notes.append(
                    f"'{name}' is {levels[0]} in all rows, so it has no effect."
                )
        return Predictor(expression, values)
