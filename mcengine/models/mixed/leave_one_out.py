"""The same model fitted again without one subject, starting from the fit to all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from mcengine.models.mixed import observations, reml
from mcengine.models.mixed.fitted import MixedModel
from mcengine.models.mixed.layout import Layout
from mcengine.models.mixed.likelihood import Likelihood
from mcengine.models.mixed.observations import ALONE, Observations, Rows
from mckernels.inputs import Reals

_NOISE = 1e-13  # of a singular value, against the largest


class Refits:
    def __init__(self, rows: Rows, top: Likelihood, columns: Sequence[str], layout: Layout) -> None:
        """``top`` is the maximum for all the ``rows``, which share one covariance."""
        self._rows = rows
        self._top = top
        self._columns = columns
        self._layout = layout
        data = top.data
        basis = solve_triangular(data.triangle, rows.x[:, data.kept].T, trans="T").T
        self._values = np.zeros((rows.subject.max() + 1, *data.values.shape[1:]))  # as in ``data``
        self._values[rows.subject, rows.visit] = np.column_stack(
            [basis, (rows.y - basis @ data.least_squares) / data.unit]
        )
        self._pattern_of = observations.patterns(rows)[0]
        self._sole_links = (data.seen @ (data.together() == 1) * data.seen).sum(axis=1) > 0
        self._inverses = [
            np.linalg.pinv(part.reshape(len(part), -1), _NOISE)
            for part in np.split(data.values, np.flatnonzero(np.diff(data.pattern_of)) + 1)
        ]

    def _data_without(self, subject: int) -> Observations:
        """A pattern's rows R may be artificial, so the subject's values v need not be among them.

        But v = R'a for some a, and R - a v' / (1 + √(1 - a'a)) has the cross products R'R - v v'.
        """
        data = self._top.data
        removed = self._values[subject]
        pattern = self._pattern_of[subject]
        shares = removed.ravel() @ self._inverses[pattern]
        values = data.values.copy()
        shares /= 1 + np.sqrt(max(1 - shares @ shares, 0))
        values[data.pattern_of == pattern] -= shares[:, None, None] * removed
        return replace(
            data, values=values, sizes=data.sizes - (np.arange(len(data.sizes)) == pattern)
        )

    def _is_needed(self, subject: int) -> bool:
        """Whether an effect, or the covariance of two visits, may rest on this subject alone."""
        rows = self._values[subject, :, :-1]
        alone = (rows**2).sum() > ALONE and np.linalg.norm(rows, 2) ** 2 > ALONE
        return bool(alone or self._sole_links[self._pattern_of[subject]])

    def _afresh(self, subject: int) -> MixedModel:
        data = observations.prepare(self._rows.among(self._rows.subject != subject))
        top = reml.maximum(data.condensed(), self._top.points[0].structure.name, self._layout)
        return MixedModel(top, self._columns, self._layout)

    def without(self, subject: int, weights: Reals) -> tuple[Reals, Reals]:
        """The estimates for rows of weights, and the covariance matrix in any unit.

        All the data can estimate each row. One that needs this subject gives NaN.
        """
        if self._is_needed(subject):
            model = self._afresh(subject)
            return model.estimates(weights), model.matrices[0]
        top = reml.maximum_near(self._top, data := self._data_without(subject), self._layout)
        on_basis = data.least_squares + top.to_effects @ top.effects * data.unit
        coefficients = np.zeros(weights.shape[1])
        coefficients[data.kept] = solve_triangular(data.triangle, on_basis)
        return weights @ coefficients, top.points[0].root @ top.points[0].root.T
