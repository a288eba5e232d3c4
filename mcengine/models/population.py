"""The population that samples are drawn from, and its translation for the kernels."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from mcengine.models import cutoffs, design
from mckernels.inputs import Errors, Integers, Model, Reals

ERRORS = ("normal", "t", "skewed")
PRECISIONS = {"double": np.float64, "single": np.float32}


def _symmetric_root(covariance: Reals) -> Reals:
    """It treats all visits alike, which matters for non-normal errors."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values)) @ vectors.T


@dataclass(frozen=True)
class Population:
    counts: Integers  # [group, visit]; the expected ones under random dropout
    started: Integers  # [group]; with no baseline, some may leave before the first visit
    mu: Reals  # [group, visit]
    covariance: Reals  # times ``deviations``, on both sides
    deviations: Reals  # [group, visit]; empty unless they differ
    compound_symmetric: bool
    precision: str
    errors: str
    errors_df: float
    dropout: str
    dropout_slope: float

    @property
    def departures(self) -> list[str]:
        """How this differs from the model under which the shortcuts are exact."""
        checks = {
            "the covariance is not compound symmetric": not self.compound_symmetric,
            "the errors are not normal": self.errors != "normal",
            "the counts are random": self.dropout != "fixed",
        }
        return [departure for departure, applies in checks.items() if applies]

    @property
    def drawn_sizes(self) -> Integers:
        """[group, j]: subjects drawn with j + 1 visits. Random dropout then takes some away."""
        if self.dropout == "fixed":
            return design.pattern_sizes(self.counts)
        return design.pattern_sizes(np.broadcast_to(self.started[:, None], self.counts.shape))

    @property
    def values_drawn(self) -> int:
        whole = self.drawn_sizes.sum() * self.counts.shape[1]
        return int(whole if self.departures else self.counts.sum())

    @property
    def most_df(self) -> int:
        """The largest error df that a sample can have."""
        return int(self.counts[:, 0].sum() * (self.counts.shape[1] - 1))

    @property
    def standard_deviations(self) -> Reals:
        """[group, visit]"""
        factors = self.deviations if self.deviations.size else np.ones(self.counts.shape)
        return np.sqrt(np.diag(self.covariance)) * factors

    @property
    def correlation(self) -> Reals:
        """Between the visits. All groups share it."""
        spreads = np.sqrt(np.diag(self.covariance))
        return self.covariance / np.outer(spreads, spreads)

    def nanoseconds(self) -> float:
        """A rough time to draw one sample. It sizes tasks, and changes no result."""
        p = self.counts.shape[1]
        per_value = 1.0
        if self.departures:  # the errors are multiplied by a matrix
            per_value += p / 12
        if self.errors != "normal":
            per_value += 6
        if self.dropout != "fixed":
            per_value += 1.2 + p / 8
        return self.values_drawn * per_value * (0.4 if self.precision == "single" else 1)

    @property
    def unit(self) -> float:
        """What the kernels measure values in. As a power of 2, it divides without rounding."""
        return 2.0 ** round(math.log2(self.standard_deviations.max()))

    def _values(self) -> tuple[float, Reals, Reals]:
        """The ``Model``'s gamma, shared and roots."""
        k, p = self.counts.shape
        covariance = self.covariance / (1 if self.deviations.size else self.unit**2)
        if self.compound_symmetric and self.errors == "normal":
            variance = covariance[0, 0]
            shared = covariance[0, 1] if p > 1 else 0.0
            visits = np.arange(1, p + 1)
            gamma = math.sqrt(variance - shared)
            return (
                gamma,
                (np.sqrt(variance + (visits - 1) * shared) - gamma) / visits,
                np.zeros((0, 0, 0)),
            )
        roots = np.tile(_symmetric_root(covariance), (k, 1, 1))
        if self.deviations.size:
            roots *= self.deviations[:, :, None] / self.unit
            covariance = (roots @ roots.transpose(0, 2, 1)).mean(axis=0)
        gamma2 = (np.trace(covariance) - covariance.sum() / p) / max(p - 1, 1)
        return math.sqrt(gamma2), np.zeros(p), roots

    def model(self) -> Model:
        gamma, shared, roots = self._values()
        other_errors = self.errors != "normal"
        model = Model(
            sizes=self.drawn_sizes,
            gamma=gamma,
            shared=shared,
            roots=roots,
            errors=Errors(self.errors == "skewed", self.errors_df) if other_errors else None,
            slopes=np.zeros(self.counts.shape),
            cutoffs=np.zeros((0, 0)),
            first_cutoffs=np.zeros(0),
            lookahead=int(self.dropout == "unseen"),
            precision=np.zeros(0, PRECISIONS[self.precision]),
        )
        if self.dropout == "fixed":
            return model
        staying = self.counts[:, 1:] / self.counts[:, :-1]
        if (self.counts[:, 0] < self.started).any():
            model = model._replace(first_cutoffs=special.ndtri(self.counts[:, 0] / self.started))
        if self.dropout == "random" or not staying.size:
            return model._replace(cutoffs=special.ndtri(staying))
        standardised = _symmetric_root(self.covariance) / np.sqrt(np.diag(self.covariance))[:, None]
        deciding = standardised[1:] if model.lookahead else standardised[:-1]
        return model._replace(
            slopes=self.dropout_slope / (self.standard_deviations / self.unit),
            cutoffs=cutoffs.of_groups(self.dropout_slope * deciding, staying, model.errors),
        )
