"""What the scenarios of the repeated-measures studies share: a population, and its labels."""

import functools
from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.estimators.moments import proportion
from mcengine.models.endpoints import Endpoints
from mcengine.models.population import Population
from mcengine.models.samples import Sampler
from mcengine.studies.common import attendance, means
from mcengine.studies.common.contract import Label, Planning, Row, Scenario, Values
from mcengine.studies.common.means import EffectPath
from mcengine.studies.common.parameters import RepeatedMeasures, SharedOptions
from mcengine.studies.common.population import population_of
from mcengine.studies.common.settings import as_label
from mcengine.studies.common.shape import Shape, rows_of
from mckernels.inputs import Integers, Key, Model, Reals

EXPECTED = ("expected_n", "expected_duration")  # the measures of a study that has a duration
INTERVAL_MEASURES = {
    "coverage": "Simultaneous coverage",
    "half_width": "Mean half-width",
    "failed": "Share that could not be analysed",
}


def planning_for(*measures: str) -> Planning:
    sizes = {name: "power_any" if name == "power_all" else name for name in measures}
    return Planning(sizes, attendance.resized)


def check_retention(grid: Values, labels: Mapping[str, Label]) -> None:
    """A share for each visit, if it is written in the grid as one list, would be alternatives."""
    shares = grid.get("retention")
    by_visit = isinstance(shares, list) and 2 < len(shares) == labels["p"]
    if shares and by_visit and shares[0] in (1, "100%"):
        raise SettingError(
            "retention",
            f"this list could be a share at each visit, or {len(shares)} alternatives for the last "
            "visit. For a share at each visit, write it in double brackets. For alternatives, put "
            "100% last.",
        )


def _number_or_lists(value: float | list[float] | list[list[float]] | None) -> Label:
    return " | ".join(map(as_label, rows_of(value))) if isinstance(value, list) else value


class RepeatedScenario(Scenario):
    parameters: RepeatedMeasures
    options: SharedOptions
    shape: Shape
    population: Population

    @property
    def group_labels(self) -> list[Label]:
        """Their names, or else their numbers from 1."""
        return list(getattr(self.parameters, "arms", None) or range(1, self.shape.k + 1))

    def effect_weights(self) -> Reals:
        """The effect is the sum of the differences at the visits, with these weights."""
        return np.eye(self.shape.p)[-1]

    def make_population(self, counts: Integers) -> Population:
        precision = self.options.precision
        return population_of(self.parameters, self.shape, counts, self.effect_weights(), precision)

    @property
    def endpoints(self) -> Endpoints:
        return Endpoints([self.population])

    @functools.cached_property
    def model(self) -> Model:
        return self.population.model()

    @property
    def loses_subjects(self) -> bool:
        return bool((attendance.retained(self.parameters, self.shape) < 1).any())

    def idle_keys(self) -> dict[str, str]:
        given = self.parameters
        idle = {}
        if given.errors == "normal":
            idle["errors_df"] = "It is for errors: t or skewed. Add one of those"
        if given.dropout not in ("outcome", "unseen"):
            idle["dropout_slope"] = "It is for dropout: outcome or unseen. Add one of those"
        if not self.loses_subjects or self.shape.p == 1:
            remedy = "Nobody leaves between visits. Say how many stay with retention or counts"
            idle["dropout_slope"] = remedy
            states_losses = given.model_fields_set & {"retention", "counts"}
            if given.dropout != "fixed" and (given.dropout != "random" or not states_losses):
                idle["dropout"] = remedy
        if self.shape.p == 1:
            idle["rho"] = "There is one visit. Add visits"
        if not given.has_slopes:
            idle["random_sd"] = "It is for covariance: slopes. Add that"
        return idle

    def check_size(self) -> None:
        fixed = self.population.dropout == "fixed"
        limit = limits.VALUES if fixed else limits.VALUES_UNDER_RANDOM_DROPOUT
        key = "counts" if self.parameters.n is None else "n"
        values = self.population.values_drawn * len(self.endpoints.populations)
        values += self.population.started.sum() * len(self.endpoints.covariates)
        limits.check(key, values, limit, "values in one sample")

    @property
    def has_power(self) -> bool:
        """Whether the config says what there is to find."""
        return self.parameters.mu is not None or self.parameters.effect is not None

    @property
    def counts_the_never_seen(self) -> bool:
        """A fixed number who are never seen are not drawn. Does some method count them?"""
        return False

    def sampler(self, with_never_seen: bool = True) -> Sampler:
        due = self.due_dates()
        return Sampler(self.model, self.endpoints, self.shape.times, due, with_never_seen)

    @property
    def duration(self) -> float | None:
        """If nothing stops the study early. It is known if the config says how subjects enter."""
        return None

    def due_dates(self) -> Reals | None:
        """[subject, visit], if that is known too. Those who are never drawn come last."""
        return None

    def data_cut_at(self, look: int, key: Key, replication: int) -> Reals:
        """The time up to which each group has data at a look, in one trial. Looks count from 1."""
        raise SettingError("look", "this config has no looks. Leave this out.")

    def with_means(self, values: Values, new_means: Reals) -> Values:
        """A scenario's values, with ``null_means`` or those of the ``effect_path`` put in."""
        return means.with_means(values, new_means)

    def row_of_size(self, keys: Mapping[str, Label]) -> Mapping[str, Label]:
        """The keys and the measure of the row that has a test's size, given the usual ones."""
        return keys

    def null_means(self, keys: Mapping[str, Label]) -> Reals:
        """Those under which the rejection rate, in the row with these keys, is the test's size."""
        return means.without_effect(self.population.mu)

    def effect_path(self) -> EffectPath:
        return means.path_through(self.population.mu, self.shape, self.effect_weights())

    def null_distance(self, keys: Mapping[str, Label]) -> float:
        """How far along that path the row's own null hypothesis holds."""
        return 0.0

    def check_for_power(self, measure: str) -> None:
        """Refuse a search for n in which a rejection would not show what the config means to."""

    def differences_tested(self, keys: Mapping[str, Label]) -> Reals | None:
        """The true ones, if the row with these keys tests one for each hypothesis."""
        return None

    @abstractmethod
    def test_in_words(self, keys: Mapping[str, Label]) -> str:
        """Sentences for a protocol, on the row of the results with these keys and this measure."""

    def design_labels(self, counts: Integers) -> dict[str, Label]:
        given = self.parameters
        alike = bool((counts == counts[0]).all())
        matrix = not isinstance(given.covariance, str)
        allocation = dict(given).get("allocation")
        return {
            "counts": as_label(counts[0] if alike else counts),
            "p": counts.shape[1],
            "times": as_label(given.times) if given.times else None,
            "k": len(counts),
            "n": given.n or (int(counts[0, 0]) if (counts[:, 0] == counts[0, 0]).all() else None),
            "allocation": as_label(allocation, ":") if allocation else None,
            "retention": _number_or_lists(given.retention) if given.counts is None else None,
            "sigma2": None if matrix or given.sd else given.sigma2,
            "sd": as_label(given.sd) if given.sd else None,
            "rho": None if matrix or self.shape.p == 1 else given.rho,
            "mu": None if given.mu is None else as_label(given.mu),
            "effect": _number_or_lists(given.effect),
            "covariance": as_label(given.covariance)
            if matrix
            else str(given.covariance).casefold(),
            "random_sd": as_label(given.random_sd) if given.has_slopes else None,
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
