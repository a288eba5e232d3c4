"""One trial: what its kernel is given, and the rows that its tally becomes."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.estimators import moments
from mcengine.studies.common import attendance
from mcengine.studies.common.contract import Arrays, Key, Label, Rate, Row
from mcengine.studies.common.means import EffectPath
from mcengine.studies.common.parameters import SeveralGroups
from mcengine.studies.common.repeated import RepeatedScenario
from mcengine.studies.common.shape import shape_of
from mcengine.studies.trial import criticals, formula, improved, wording
from mcengine.studies.trial.measures import Measures
from mcengine.studies.trial.options import INFERENCES, RIVALS, Options
from mckernels.inputs import ArmComparisons, Draws, Integers, Reals, Target
from mckernels.keys import stream_key

_PILOT = 64


def _target(first: int, weights: Reals) -> Target:
    carried = np.tril(np.tile(weights, (len(weights), 1)))
    np.fill_diagonal(carried, weights[::-1].cumsum()[::-1])
    weighted = np.flatnonzero(weights).tolist()
    return Target(first, weighted[0], weighted[-1] + 1, carried)


class TrialScenario(RepeatedScenario):
    options: Options

    def __init__(self, parameters: SeveralGroups, options: Options) -> None:
        self.parameters, self.options, self.hypothesis = parameters, options, options.hypothesis
        self.shape = shape = shape_of(parameters, bool(self.hypothesis.first), default_groups=2)
        limits.check(shape.visits_key, shape.p, limits.VISITS_FOR_ML, "visits")
        counts = attendance.counts_of(parameters, shape)
        self.population = self.make_population(counts, standardise=True)
        self.check_size()
        self.weights = self.hypothesis.weights(shape.p, shape.visits_key)
        self.analyses = options.analyses
        self.tests = [(level, adjust) for level in options.levels for adjust in options.adjust]
        self.improved = options.estimator == "improved"
        for (method, _), adjust in itertools.product(self.analyses, options.adjust):
            if self.improved and (reason := self._obstacle(method, adjust)):
                raise SettingError("estimator", f"improved {reason}, or write estimator: naive.")

    def _obstacle(self, method: Label, adjust: Label, measure: str = "rejection") -> str:
        return improved.obstacle(self.population, self.weights, str(method), str(adjust), measure)

    def join_search(self, first: Self | None) -> None:
        super().join_search(first)
        fits_one = not all(self._obstacle(method, "none") for method, _ in self.analyses)
        self.improved |= fits_one and "estimator" not in self.options.model_fields_set

    def labels(self) -> dict[str, Label]:
        return self.design_labels(self.population.counts)

    def nanoseconds(self) -> float:
        k, p = self.population.counts.shape
        fitting = p**4 / 20 + k * p**3 / 4 + 10 * k * len(self.analyses) * len(self.tests)
        return self.population.nanoseconds() * (1 + p / 12) + fitting

    @property
    def has_power(self) -> bool:
        return super().has_power or bool(self.hypothesis.margin)

    def _differences(self, mu: Reals) -> Reals:
        """Each other arm's from the control, in the target."""
        return (mu[1:] - mu[0]) @ self.weights

    def null_means(self) -> Reals:
        """Every other arm is at the margin; for equivalence, at the one that it is nearer to."""
        if not self.hypothesis.margin:  # adding 0 would turn a mean of -0 into other draws
            return super().null_means()
        margins = np.full(self.shape.k - 1, self.hypothesis.margin)
        if self.hypothesis.equivalence:
            margins[self._differences(self.population.mu) < 0] *= -1
        course = self.shape.progress
        if abs(course @ self.weights) < 1e-6 * abs(self.weights).max():  # blind to steady growth
            course = self.weights
        return super().null_means() + np.outer([0, *margins], course / (course @ self.weights))

    def effect_path(self) -> EffectPath:
        """It starts where the last of the arms that move with the effect is on the margin."""
        path, hypothesis = super().effect_path(), self.hypothesis
        rates = self._differences(path.slopes)
        lead, unseen = abs(rates).argmax(), 1e-9 * abs(self.weights).max()
        if abs(rates[lead]) < unseen:
            raise SettingError(
                "target", "these weights do not see the effect. Change them, or give another mu."
            )
        if hypothesis.equivalence:  # the power grows as the effect shrinks
            reach = hypothesis.margin / abs(rates[abs(rates) >= unseen]).min()
            return path._replace(
                start=reach * path.direction, direction=-path.direction, reach=reach
            )
        towards = hypothesis.side or self._differences(self.population.mu)[lead] - hypothesis.margin
        direction = int(np.sign(towards * rates[lead])) or 1
        starts = hypothesis.margin / rates[rates * np.sign(rates[lead]) >= unseen]
        return path._replace(start=starts[(starts * direction).argmin()], direction=direction)

    def test_in_words(self, keys: Mapping[str, Label]) -> str:
        return wording.test_in_words(self.hypothesis, self._differences(self.population.mu), keys)

    def _criticals(self, target: Target) -> tuple[Integers, Reals]:
        tests = []
        for method, _ in self.analyses:
            sizes = criticals.sizes_analysed(method, self.population.counts, target)
            tests.append([criticals.steps(sizes, self.hypothesis, *test) for test in self.tests])
        return criticals.packed(tests, self.shape.k - 1)

    def _with_units(self, comparisons: ArmComparisons) -> ArmComparisons:
        """Sums are in fixed point, so a fixed pilot finds each estimate's place and scale."""
        from mckernels.studies import trial

        pilot = trial.fits(self.model, comparisons, stream_key(0, "trial"), _PILOT)
        pilot = np.ma.masked_invalid(pilot)
        centres = np.ma.median(pilot[..., 0], axis=0)
        spreads = np.ma.median(abs(pilot[..., 0] - centres) + pilot[..., 1], axis=0).filled(1)
        # Rounded coarsely, they do not depend on the last digits of this machine's libraries.
        units = 2.0 ** np.floor(np.log2(spreads))
        centres = np.where(centres.mask, comparisons.truths, centres.data)
        return comparisons._replace(centres=np.round(centres / units) * units, units=units)

    def _comparisons(self, integrated: bool) -> ArmComparisons:
        hypothesis, given, unit = self.hypothesis, self.population.mu, self.population.unit
        mu, target = (given - given[0, 0]) / unit, _target(hypothesis.first, self.weights)
        shape, (steps, tables) = (len(self.analyses), len(mu) - 1), self._criticals(target)
        methods, integration = [method for method, _ in self.analyses], None
        rivals = [RIVALS[method] for method in methods if method in RIVALS]
        if integrated:
            integration = formula.integration(
                self.population, self.weights, target.first, methods, tables[steps[..., 0]]
            )
        return ArmComparisons(
            inferences=np.array([INFERENCES[name] for _, name in self.analyses if name], np.int64),
            rivals=np.array(rivals) if rivals else None,
            mu=mu,
            target=target,
            truths=self._differences(mu),
            effects=hypothesis.is_alternative((mu[1:] - mu[0]) * unit, self.weights).astype(
                np.int64
            ),
            margin=hypothesis.margin / unit,
            side=hypothesis.side,
            equivalence=hypothesis.equivalence,
            steps=steps,
            criticals=tables,
            centres=np.zeros(shape),
            units=np.ones(shape),
            integration=integration,
            record=np.zeros((0, *shape, 3)),
        )

    def prepare(self) -> None:
        self.model = self.population.model()
        self.comparisons = self._with_units(self._comparisons(self.improved))

    def simulate(self, draws: Draws) -> Arrays:
        from mckernels.studies import trial

        tally = trial.simulate(self.model, self.comparisons, draws)
        return {"counts": tally.counts, "sums": tally.sums}

    def _tested(self) -> Iterator[tuple[int, int, Key]]:
        """The place of each analysis and test, and its level, adjust, inference and method."""
        for index, (method, inference) in enumerate(self.analyses):
            for test, (level, adjust) in enumerate(self.tests):
                yield index, test, (level, adjust, inference, method)

    def _is_improved(self, method: Label, adjust: Label, measure: str) -> bool:
        return self.improved and not self._obstacle(method, adjust, measure)

    def summarise(self, tally: Arrays, replications: int) -> list[Row]:
        found, rows = Measures(self.comparisons, tally, replications), []
        for index, (method, inference) in enumerate(self.analyses):
            size = found.analysed(index)
            for test, (level, adjust) in enumerate(self.tests):
                for (arm, measure), count in found.counts(index, test).items():
                    rate = moments.proportion(count, size)
                    if self._is_improved(method, adjust, measure):
                        rate = found.improved(index, test, arm, measure, of_all=False)
                    rows.append(Row((arm, level, adjust, inference), method, measure, *rate, size))
            for arm in range(2, self.shape.k + 1):
                for measure, value in found.of_estimates(index, arm, self.population.unit).items():
                    rows.append(Row((arm, None, "", inference), method, measure, *value, size))
            rows += self.failures((None, None, "", inference), method, size, replications)
        return rows

    def rates(self, tally: Arrays, replications: int, measure: str) -> dict[Key, Rate]:
        found, rates = Measures(self.comparisons, tally, replications), {}
        for index, test, key in self._tested():
            for (arm, name), count in found.counts(index, test).items():
                if name == measure and self._is_improved(key[-1], key[1], measure):
                    rate = found.improved(index, test, arm, measure, of_all=True)
                    rates[arm, *key] = Rate(*rate, replications, "improved")
                elif name == measure:
                    rates[arm, *key] = Rate(*moments.proportion(count, replications), replications)
        return rates

    def rates_by_formula(self, measure: str) -> dict[Key, float]:
        """There is none for locf, whose bias is what matters."""
        powers, k = formula.powers(self._comparisons(integrated=True)), self.shape.k
        return {
            (arm, *key): powers[index, test, formula.event(k - 1, arm, measure)]
            for index, test, key in self._tested()
            for arm in (range(2, k + 1) if measure == "rejection" else [None])
            if key[-1] != "locf"
        }
