"""How one comparison's test moves with the deltas that are added to the imputed values."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mckernels.inputs import Reals


@dataclass(frozen=True)
class Sensitivity:
    """Every jackknife estimate is linear in the deltas, so nothing is fitted again.

    The three terms are the estimate at the deltas given, and what one unit more adds to it: on the
    group, and on the control.
    """

    group: str
    control: str
    deltas: tuple[float, float]  # as given, on the group and on the control
    terms: Reals
    factors: Reals  # [term, 3]: their covariance is factors @ factors.T

    def pvalues(self, on_group: Reals | float, on_control: Reals | float) -> Reals:
        """Two-sided and unadjusted, at these deltas."""
        more = np.broadcast_arrays(1.0, on_group - self.deltas[0], on_control - self.deltas[1])
        weights = np.stack(more, axis=-1)
        errors = np.hypot.reduce(weights @ self.factors, axis=-1, initial=0)
        return 2 * special.ndtr(-abs(weights @ self.terms) / errors)

    @property
    def movable(self) -> bool:
        return bool(self.terms[1])

    def point(self, level: float) -> float | None:
        """The group's delta at which the verdict changes; of two, the nearer to the one given.

        That is where estimate² = z² × variance, a quadratic in the delta, as in Fieller's theorem.
        """
        unit = np.hypot.reduce(self.factors[0], initial=0)  # so that no square overflows
        terms = self.terms[:2] / [unit, 1]
        factors = self.factors[:2] / [[unit], [1]]
        excess = np.outer(terms, terms) - special.ndtri((1 - level) / 2) ** 2 * factors @ factors.T
        roots = np.roots([excess[1, 1], 2 * excess[0, 1], excess[0, 0]])
        real = roots[np.isreal(roots)].real
        return float(self.deltas[0] + unit * min(real, key=abs)) if len(real) else None
