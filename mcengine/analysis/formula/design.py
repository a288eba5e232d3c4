"""A formula's model matrix, for the data's rows and for the least-squares means."""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from formulaic import ModelMatrix, ModelSpec
from formulaic.errors import FormulaicError

from mcengine.analysis.formula import cells, syntax
from mcengine.analysis.formula.expression import Expression
from mcengine.analysis.formula.grid import Grid
from mcengine.analysis.formula.scope import Scope
from mcengine.analysis.formula.table import Columns, Table
from mcengine.analysis.formula.values import Values
from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.models.mixed import observations
from mcengine.models.mixed.layout import Layout
from mcengine.models.mixed.observations import Rows
from mcengine.models.mixed.type_three import Term
from mcengine.reading.formats import sources
from mcengine.reading.sheet import Cell, FileOptions, some
from mckernels.inputs import Reals


def _matrix(spec: ModelSpec, values: Mapping[str, Values], rows: int) -> ModelMatrix:
    ready = {label: column.for_formulaic() for label, column in values.items()}
    try:
        return spec.get_model_matrix(pd.DataFrame(index=range(rows)), context=ready)
    except (FormulaicError, TypeError, ValueError) as error:
        problem = f"{error}\n".splitlines()[0].rstrip(".")
        raise syntax.refusal(
            f"a factor cannot be coded ({problem}). Check its contrasts."
        ) from None


class FormulaDesign:
    def __init__(
        self, text: str, data: object, columns: Columns, caller: Mapping[str, object]
    ) -> None:
        data = sources.as_pandas(data)
        if not isinstance(data, pd.DataFrame):
            raise SettingError("data", "give a data frame with one row for each subject and visit.")
        self._parsed = parsed = syntax.parse(text)
        scope = Scope(sources.read(data, FileOptions()), data.index, caller)
        response = Expression(parsed.response, scope)
        right = {label: Expression(source, scope) for label, source in parsed.predictors.items()}
        table = Table(scope, columns, [response, *right.values()])
        strata, self.stratum_labels = table.strata()
        self.visit_labels = pd.Index(table.visit_labels, name=table.visit)
        self.notes = scope.sheet.notes
        skipped = table.skipped_visits()
        self.layout = Layout(table.visits.names, skipped, table.times(columns.time), strata)
        if skipped:
            self.notes.append(f"Visits left out, as no row can be used: {some(skipped)}.")

        y = table.response(response)
        self._predictors = {label: table.predictor(right[label]) for label in right}
        values = self._values
        fewest_columns = sum(
            math.prod(values[factor.expr].width for factor in term.factors if factor.expr in values)
            for term in parsed.terms
        )
        observations.check_size(
            int(table.subject_of.max()) + 1, len(self.visit_labels), fewest_columns
        )
        x = _matrix(ModelSpec(parsed.terms, output="numpy", na_action="ignore"), values, len(y))
        self._spec = x.model_spec
        self._variables = table.columns
        self.columns = [parsed.named(self._plain(name)) for name in self._spec.column_names]
        self.rows = Rows(np.asarray(x, float), y, table.subject_of, table.visit_of)
        if not np.isfinite(self.rows.x).all():
            raise syntax.refusal("an interaction is too large for a float. Rescale its columns.")

    @property
    def _values(self) -> dict[str, Values]:
        return {label: predictor.values for label, predictor in self._predictors.items()}

    def _plain(self, column: str) -> str:
        """The coefficient of a comparison goes by the comparison's name alone."""
        for label, (expression, values) in self._predictors.items():
            if values.from_truth and not expression.is_column:
                column = column.replace(f"{label}[T.True]", label)
        return column

    @functools.cached_property
    def _grid(self) -> Grid:
        return Grid(list(self._predictors.values()), self._variables)

    @property
    def factors(self) -> dict[str, list[Cell]]:
        """The levels of all that the model treats as categorical."""
        return self._grid.levels

    def mean_weights(self, names: Sequence[str], as_observed: bool = False) -> Reals:
        """For each combination of these factors' levels, the first one's varying slowest.

        Other factors' levels weigh equally, or by their rows. Covariates are at their mean over
        the rows.
        """
        grid = self._grid
        width = len(self.columns)
        limits.check("means", grid.size * width, limits.MMRM_CELLS, "levels × columns")
        points = grid.points(names)
        values = {
            label: grid.values(predictor, points) for label, predictor in self._predictors.items()
        }
        means = math.prod(len(grid.levels[name]) for name in names)
        x = self._x(values, grid.size).reshape(means, -1, width)
        return grid.observed_shares(names) @ x if as_observed else x.mean(axis=1)

    def _x(self, values: Mapping[str, Values], rows: int) -> Reals:
        return np.asarray(_matrix(self._spec, values, rows), float)

    def terms(self) -> list[Term]:
        return cells.terms(self._parsed, self._values, self.rows.visit, self._x)
