"""The parameters that the repeated-measures studies share: a design and its population."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mcengine.base import limits
from mcengine.base.errors import SettingError, one_of
from mcengine.distributions.statistics import correlation
from mcengine.distributions.statistics.counts import checked_counts
from mcengine.estimators.moments import proportion
from mcengine.models import design
from mcengine.models.population import ERRORS, PRECISIONS, Population
from mcengine.studies.common.contract import Label, Planning, Row, Scenario, Values
from mcengine.studies.common.settings import Settings, Whole, as_label, word
from mckernels.inputs import Integers, Reals

INTERVAL_MEASURES = {
    "coverage": "Simultaneous coverage",
    "half_width": "Mean half-width",
    "failed": "Share that could not be analysed",
}

Errors = Annotated[str, *word(*ERRORS)]
Precision = Annotated[str, *word(*PRECISIONS)]
Dropout = Annotated[str, *word("fixed", "random", "outcome", "unseen")]
Deviation = Annotated[float, Field(ge=1e-50, le=1e50)]
Mean = Annotated[float, Field(ge=-1e100, le=1e100)]


class Drawing(Settings):
    """The options of every study that draws samples."""

    precision: Precision = Field("double", description="double, or single, which is faster.")


def _check_single(covariance: Reals) -> None:
    """Sums of squares lose digits in proportion to the condition number."""
    eigenvalues = np.linalg.eigvalsh(covariance)
    if (condition := eigenvalues[-1] / eigenvalues[0]) > limits.CONDITION_NUMBER_IN_SINGLE:
        raise SettingError(
            "precision",
            f"the covariance's condition number is {condition:,.0f}. Beyond "
            f"{limits.CONDITION_NUMBER_IN_SINGLE:,.0f}, single precision leaves its smallest "
            "variance too few digits. Set precision: double.",
        )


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
    sd: Deviation | list[Deviation] | list[list[Deviation]] | None = Field(
        None, description="In place of sigma2: the SD at each visit, or such a list for each group."
    )
    rho: float = Field(0.5, description="The correlation; for ar1, that of neighbouring visits.")
    covariance: str | list[list[float]] = Field(
        "cs", description="cs (compound symmetry), ar1, or a p × p covariance matrix."
    )
    errors: Errors = Field("normal", description="normal, t (heavy-tailed) or skewed (chi-square).")
    errors_df: float = Field(5.0, ge=0.1, le=1e6, description="The df of t or skewed errors.")
    dropout: Dropout = Field(
        "fixed",
        description="fixed counts, random, or by the last value (outcome) or the next (unseen).",
    )
    dropout_slope: float = Field(
        1.0, ge=-100, le=100, description="The rise in the probit of leaving, per SD of that value."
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
                close = f", and over {margin:g} from both, or rounding would spoil the results"
                raise SettingError(
                    "rho",
                    f"{self.rho:.15g} is out of range. With {p} visits it must lie strictly "
                    f"between {lowest:.4g} and 1{close if lowest < self.rho < 1 else ''}.",
                )
            return self.sigma2 * correlation.structured(structure, p, self.rho), structure == "cs"
        self.forbid(("sigma2", "sd", "rho"), "the covariance matrix gives this already.")
        matrix = correlation.checked_symmetric(self.covariance, "covariance")
        if len(matrix) != p:
            raise SettingError("covariance", f"the matrix has {len(matrix)} rows for {p} visits.")
        eigenvalues = np.linalg.eigvalsh(matrix)
        if eigenvalues[0] <= eigenvalues[-1] / limits.CONDITION_NUMBER:
            rule = (
                f"its condition number must be below the limit of {limits.CONDITION_NUMBER:g}"
                if eigenvalues[0] > 0
                else "the matrix must be positive definite"
            )
            raise SettingError(
                "covariance",
                f"{rule}, but its smallest eigenvalue is {eigenvalues[0]:.3g} and its largest "
                f"{eigenvalues[-1]:.3g}.",
            )
        return matrix, False

    def _deviations(self, k: int, p: int) -> Reals:
        self.forbid(("sigma2",), "sd gives the variances already.")
        rows: Any = self.sd if isinstance(self.sd, list) else [self.sd] * p
        rows = rows if rows and isinstance(rows[0], list) else [rows]
        if len(rows) not in (1, k) or {np.size(row) for row in rows} != {p}:
            groups = f", or such a list for each of the {k} groups" if k > 1 else ""
            raise SettingError(
                "sd", f"give a standard deviation for each of the {p} visits{groups}."
            )
        deviations = np.array(rows, dtype=float) * np.ones((k, p))
        spread = (deviations.max() / deviations.min()) ** 2
        limits.check("sd", spread, limits.CONDITION_NUMBER, "times between the variances")
        return deviations

    def population(
        self,
        counts: Integers,
        mu: Sequence[Sequence[float]] | None,
        precision: str,
        standardise: bool = False,
    ) -> Population:
        k, p = counts.shape
        if self.p not in (None, p):
            raise SettingError("p", f"counts has {p} visits, not {self.p}. Remove p.")
        if mu is not None and [len(profile) for profile in mu] != [p] * k:
            groups = f", in a list for each of the {k} groups" if k > 1 else ""
            raise SettingError("mu", f"give a mean for each of the {p} visits{groups}.")
        if self.errors == "t" and self.errors_df <= 2:
            raise SettingError("errors_df", "t errors need more than 2 df to have a variance.")
        means = np.zeros((k, p)) if mu is None else np.array(mu, dtype=float)
        (covariance, symmetric), deviations = self._covariance(p), np.zeros((0, 0))
        if self.sd is not None and np.ptp(deviations := self._deviations(k, p)) == 0:
            covariance, deviations = covariance * deviations[0, 0] ** 2, np.zeros((0, 0))
        symmetric &= not deviations.size
        extras = self.errors, self.errors_df, self.dropout, self.dropout_slope
        if precision == "single":
            _check_single(covariance)
        scaled = standardise or precision == "single"
        return Population(
            counts, means, covariance, deviations, symmetric, precision, scaled, *extras
        )


class SeveralGroups(RepeatedMeasures):
    counts: list[Whole] | list[list[Whole]] | None = Field(  # type: ignore[assignment]
        None, description="The subjects seen at each visit; or such a list for each group."
    )
    k: Whole | None = Field(
        None, ge=2, le=limits.GROUPS, description="The number of groups. The first is the control."
    )
    mu: list[list[Mean]] | None = Field(None, description="Each group's mean at each visit.")

    def group_counts(self, default_groups: int | None = None) -> Integers:
        counts = self.visit_counts()
        if counts and isinstance(counts[0], list):
            if len(counts) < 2 or self.k not in (None, len(counts)):
                raise SettingError(
                    "counts",
                    f"this lists {len(counts)} group(s), but k is {self.k or 'at least 2'}. Give "
                    "one list for each group, or one list for all.",
                )
            return checked_counts(counts)
        listed = [
            len(one)
            for one in (self.mu, self.sd)
            if isinstance(one, list) and np.ndim(one[:1]) == 2
        ]
        if not (k := self.k or next((size for size in listed if size > 1), default_groups)):
            raise SettingError("k", "this is missing. Give the number of groups, 2 or more.")
        return checked_counts([counts] * k)


def _resized(values: Values, n: int) -> Values:
    if values.get("counts") is None:
        return values | {"n": n}
    counts = np.array(values["counts"])
    first = int(counts.flat[0])
    return values | {"counts": ((2 * n * counts + first) // (2 * first)).tolist()}


def _without_effect(values: Values) -> Values:
    """Every group gets the control's means, or one group its first mean at every visit."""
    return values | {"mu": values["mu"][:1] * len(values["mu"])}


def planning_for(*measures: str) -> Planning:
    sizes = {name: "power_any" if name == "power_all" else name for name in measures}
    return Planning(sizes, _resized, _without_effect)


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
            "sigma2": None if matrix or given.sd else given.sigma2,
            "sd": as_label(given.sd) if given.sd else None,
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
