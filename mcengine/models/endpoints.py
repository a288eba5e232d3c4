"""All that is measured of a subject: one endpoint or several, and any baseline covariates.

The endpoints share their visits, their dropout and the correlation R between visits. Two of them
have their own correlation times R. The covariates are tied to the first endpoint alone, and so to
the others only through that.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from mcengine.models.population import Population
from mckernels.inputs import Companions, Reals

ENDPOINT_COLUMN = "endpoint"  # in a sample


@dataclass(frozen=True)
class Endpoints:
    populations: list[Population]
    names: list[str] = field(default_factory=lambda: [""])
    correlation: Reals = field(default_factory=lambda: np.ones((1, 1)))  # at one visit
    covariates: Reals = field(default_factory=lambda: np.zeros(0))  # each one's, with every visit

    @property
    def covariate_names(self) -> list[str]:
        """Their columns in a sample."""
        return [f"covariate{number + 1}" for number in range(len(self.covariates))]

    @property
    def means(self) -> Reals:
        """[endpoint, group, visit]"""
        return np.array([population.mu for population in self.populations])

    @property
    def units(self) -> Reals:
        return np.array([population.unit for population in self.populations])

    def before_visits(self, weights: Reals) -> Reals:
        """With a 0 for each covariate, on the last axis."""
        return np.pad(weights, [(0, 0)] * (weights.ndim - 1) + [(len(self.covariates), 0)])

    def with_covariates(self, endpoint: int) -> Population:
        """As the fits see it: the covariates are visits that come first, with a variance of 1."""
        population = self.populations[endpoint]
        count = len(self.covariates)
        if not count:
            return population
        tied = np.outer(
            self.correlation[endpoint, 0] * self.covariates, np.ones(len(population.correlation))
        )
        leading = [(0, 0), (count, 0)]
        return replace(
            population,
            counts=np.pad(population.counts, leading, mode="edge"),
            mu=np.pad(population.mu, leading, constant_values=population.mu[0, 0]),
            covariance=np.block([[np.eye(count), tied], [tied.T, population.correlation]]),
            deviations=np.pad(
                population.standard_deviations, leading, constant_values=population.unit
            ),
            compound_symmetric=False,
        )

    def _covariate_loads(self, scales: Reals) -> Reals:
        """Their regression on the first endpoint's visits, which have these ``scales``."""
        k, p = scales.shape
        count = len(self.covariates)
        loads = np.zeros((k, p, count, p + count))
        for visits in range(1, p + 1 if count else 0):
            between = self.populations[0].correlation[:visits, :visits]
            slopes = np.outer(self.covariates, np.linalg.solve(between, np.ones(visits)))
            unexplained = np.eye(count) - np.outer(slopes.sum(axis=1), self.covariates)
            loads[:, visits - 1, :, :visits] = slopes / scales[:, None, :visits]
            loads[:, visits - 1, :, p:] = np.linalg.cholesky(unexplained)
        return loads

    def companions(self) -> Companions | None:
        if len(self.populations) == 1 and not len(self.covariates):
            return None
        deviations = np.array([population.standard_deviations for population in self.populations])
        scales = deviations / self.units[:, None, None]
        mixing = np.einsum("eav,ed->aedv", scales / scales[0], np.linalg.cholesky(self.correlation))
        return Companions(np.ascontiguousarray(mixing), self._covariate_loads(scales[0]))
