"""The parameters that the t2max and intervals studies share: a design and its population."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mcengine import limits
from mcengine.distributions import correlation
from mcengine.errors import SettingError, one_of
from mcengine.estimators.moments import proportion
from mcengine.models import design
from mcengine.models.population import ERRORS, Population
from mcengine.studies.base import Label, Row, Scenario
from mcengine.studies.settings import Settings, Whole, as_label, word
from mckernels.inputs import Integers, Reals

INTERVAL_MEASURES = {
    "coverage": "Simultaneous coverage",
    "half_width": "Mean half-width",
    "failed": "Share that could not be analysed",
}

Errors: Any = word(*ERRORS)
Dropout: Any = word("fixed", "random", "outcome")
Mean = Annotated[float, Field(ge=-1e100, le=1e100)]


class RepeatedMeasures(Settings):
    counts: list[Whole] | None = Field(None, description="The subjects seen at each visit.")
    p: Whole | None = Field(None, ge=2, le=limits.VISITS, description="The number of visits.")
    n: Whole | None = Field(
        None, ge=1, le=limits.SUBJECTS, description="Each group's subjects at the first visit."
    )
    retention: float = Field(
        1.0, gt=0, le=1, description="The share of n left at the last visit, falling evenly."
    )
    mu: Any = None  # each study says what shape it has
    sigma2: float = Field(1.0, ge=1e-100, le=1e100, description="The variance of one value.")
    rho: float = Field(0.5, description="The correlation; for ar1, that of neighbouring visits.")
    covariance: str | list[list[float]] = Field(
        "cs", description="cs (compound symmetry), ar1, or a p × p covariance matrix."
    )
    errors: Errors = Field("normal", description="normal, t (heavy-tailed) or skewed (chi-square).")
    errors_df: float = Field(5.0, ge=0.1, le=1e6, description="The df of t or skewed errors.")
    dropout: Dropout = Field(
        "fixed", description="fixed counts, random, or by the last observed value (outcome)."
    )
    dropout_slope: float = Field(
        1.0, ge=-100, le=100, description="For outcome: the probit of leaving, per SD of the value."
    )

    def visit_counts(self) -> Any:
        if self.counts is not None:
            self.forbid(("n", "retention"), "counts gives the design already.")
            return self.counts
        if self.p is None or self.n is None:
            missing = "p" if self.n else "n" if self.p else "counts"
            raise SettingError(missing, "this is missing. A design is counts, or p and n.")
        counts = design.falling_counts(self.n, self.p, self.retention)
        if counts[-1] < 1:
            raise SettingError(
                "retention", f"nobody of {self.n} is left at the last visit. Raise it."
            )
        if counts[1] < 2:
            raise SettingError(
                "n", "no error df is left. Two subjects must reach the second visit."
            )
        return counts

    def _covariance(self, p: int) -> tuple[Reals, bool]:
        if isinstance(self.covariance, str):
            structure = one_of("covariance", self.covariance, ("cs", "ar1"))
            lowest, margin = correlation.lowest_rho(structure, p), 1 / limits.CONDITION_NUMBER
            if not lowest + margin < self.rho < 1 - margin:
                raise SettingError(
                    "rho",
                    f"{self.rho:.10g} is out of range. With {p} visits it must lie strictly "
                    f"between {lowest:.4g} and 1.",
                )
            return self.sigma2 * correlation.structured(structure, p, self.rho), structure == "cs"
        self.forbid(("sigma2", "rho"), "the covariance matrix gives this already.")
        matrix = correlation.checked_symmetric(self.covariance, "covariance")
        if len(matrix) != p:
            raise SettingError("covariance", f"the matrix has {len(matrix)} rows for {p} visits.")
        eigenvalues = np.linalg.eigvalsh(matrix)
        if eigenvalues[0] <= eigenvalues[-1] / limits.CONDITION_NUMBER:
            raise SettingError(
                "covariance",
                f"the matrix must be positive definite, but its smallest eigenvalue is "
                f"{eigenvalues[0]:.3g} and its largest {eigenvalues[-1]:.3g}.",
            )
        return matrix, False

    def population(self, counts: Integers, mu: Any) -> Population:
        k, p = counts.shape
        if self.p not in (None, p):
            raise SettingError("p", f"counts has {p} visits, not {self.p}. Remove p.")
        if mu is not None and [len(profile) for profile in mu] != [p] * k:
            groups = f", in a list for each of the {k} groups" if k > 1 else ""
            raise SettingError("mu", f"give a mean for each of the {p} visits{groups}.")
        if self.errors == "t" and self.errors_df <= 2:
            raise SettingError("errors_df", "t errors need more than 2 df to have a variance.")
        means = np.zeros((k, p)) if mu is None else np.array(mu, dtype=float)
        extras = self.errors, self.errors_df, self.dropout, self.dropout_slope
        return Population(counts, means, *self._covariance(p), *extras)


class RepeatedScenario(Scenario):
    parameters: RepeatedMeasures
    population: Population

    def check_size(self) -> None:
        fixed = self.population.dropout == "fixed"
        limit = limits.VALUES if fixed else limits.VALUES_UNDER_RANDOM_DROPOUT
        key = "counts" if self.parameters.n is None else "n"
        limits.check(key, self.population.values_drawn, limit, "values in one sample")

    def design_labels(self, counts: Integers) -> dict[str, Label]:
        given, alike = self.parameters, bool((counts == counts[0]).all())
        matrix = not isinstance(given.covariance, str)
        return {
            "counts": as_label(counts[0] if alike else counts),
            "p": counts.shape[1],
            "k": len(counts),
            "n": int(counts[0, 0]) if (counts[:, 0] == counts[0, 0]).all() else None,
            "retention": given.retention if given.counts is None else None,
            "sigma2": None if matrix else given.sigma2,
            "rho": None if matrix else given.rho,
            "mu": None if given.mu is None else as_label(given.mu),
            "covariance": as_label(given.covariance)
            if matrix
            else str(given.covariance).casefold(),
            "errors": given.errors,
            "errors_df": given.errors_df,
            "dropout": given.dropout,
            "dropout_slope": given.dropout_slope,
        }

    def failures(self, keys: tuple[Label, ...], method: str, analysed: int, size: int) -> list[Row]:
        """The share that could not be analysed, wherever that can happen."""
        if self.population.dropout == "fixed" and analysed == size:
            return []
        return [Row(keys, method, "failed", *proportion(size - analysed, size), size)]
