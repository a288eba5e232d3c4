"""A trial's hypotheses, set against its population."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from mcengine.models.endpoints import Endpoints
from mcengine.models.population import Population
from mcengine.plans import hypotheses as planned
from mcengine.plans.hypotheses import Hypothesis
from mcengine.studies.common import attendance
from mcengine.studies.common.population import population_of
from mcengine.studies.common.shape import Shape
from mcengine.studies.trial import endpoints as stated_endpoints
from mcengine.studies.trial import estimands, formula
from mcengine.studies.trial.estimands import Estimand
from mcengine.studies.trial.stated.options import Options
from mcengine.studies.trial.stated.parameters import Parameters
from mcengine.studies.trial.timetable import Information, Timetable
from mckernels.inputs import Reals


@dataclass(frozen=True)
class Design:
    endpoints: Endpoints
    hypotheses: list[Hypothesis]
    target: Estimand  # what the hypotheses are about, if no value is missed

    @property
    def first(self) -> int:
        """The first visit that is an outcome."""
        return self.hypotheses[0].first

    @property
    def adjusted_for(self) -> int:
        """The covariates and any baseline."""
        return len(self.endpoints.covariates) + self.first

    @functools.cached_property
    def is_plain(self) -> bool:
        """Each arm in turn is compared with the control, in one target on the first endpoint."""
        each_arm = [[0, arm, 0] for arm in range(1, self.endpoints.means.shape[1])]
        one_outcome = len(planned.by_outcome(self.hypotheses)) == 1
        return one_outcome and self.target.places.tolist() == each_arm

    def estimand(self, method: str, delta: float | None) -> Estimand:
        return estimands.of(method, delta, self.endpoints, self.target, self.first)

    def are_false(self, estimand: Estimand) -> np.ndarray:
        """Which null hypotheses."""
        means = self.endpoints.means
        terms = zip(self.hypotheses, estimand.at(means), estimand.size_of_terms(means), strict=True)
        return np.array([hypothesis.is_alternative(*term) for hypothesis, *term in terms])

    def with_favours(self) -> "Design":
        """A two-sided test does not say which side is the better, so the true difference does."""
        margins = [hypothesis.margin for hypothesis in self.hypotheses]
        is_below = self.are_false(self.target) & (self.target.at(self.endpoints.means) < margins)
        favoured = [
            replace(hypothesis, favour=hypothesis.side or (-1 if below else 1))
            for hypothesis, below in zip(self.hypotheses, is_below, strict=True)
        ]
        return replace(self, hypotheses=favoured)

    def as_fitted(self, index: int) -> tuple[Population, Reals, int]:
        """A hypothesis's population, weights and first outcome, with the covariates as visits."""
        population = self.endpoints.with_covariates(self.target.places[index, 0])
        weights = self.endpoints.before_visits(self.target.weights[index])
        return population, weights, self.adjusted_for

    def informations(self, method: str) -> list[Information]:
        counts = self.endpoints.populations[0].counts
        visits = slice(len(self.endpoints.covariates), None)
        return [
            Information(
                method, arms, formula.variance_parts(*self.as_fitted(index))[arms, visits], counts
            )
            for index, arms in enumerate(self.target.places[:, 1:])
        ]

    @property
    def without_looks(self) -> Timetable:
        """One analysis, at no known time."""
        started = self.endpoints.populations[0].started
        return Timetable([np.nan], [[1.0]] * len(self.hypotheses), started[:, None])


def effect_weights(target: Estimand, effect_at: str | None, endpoint: int) -> Reals:
    """An endpoint's target is that of its first hypothesis."""
    if effect_at == "target":
        return np.asarray(target.weights[np.argmax(target.places[:, 0] == endpoint)])
    return np.eye(target.weights.shape[1])[-1]


def design_of(given: Parameters, options: Options, shape: Shape, arms: list[str]) -> Design:
    names = stated_endpoints.names(given)
    counts = attendance.counts_of(given, shape)
    hypotheses = options.hypotheses_for(arms, names)
    places = []
    weights = []
    for index, hypothesis in enumerate(hypotheses):
        compared = map(arms.index, [hypothesis.arm, hypothesis.versus or arms[0]])
        places.append([names.index(hypothesis.endpoint), *compared])
        with options.placing_errors(index):
            weights.append(hypothesis.weights(shape.times, shape.visits_key))
    target = Estimand(np.array(places), np.array(weights))

    populations = []
    for endpoint, view in enumerate(stated_endpoints.views(given)):
        of_effect = effect_weights(target, given.effect_at, endpoint)
        with stated_endpoints.placing_errors(given, endpoint):
            populations.append(population_of(view, shape, counts, of_effect, options.precision))
    return Design(stated_endpoints.joined(given, populations), hypotheses, target).with_favours()
