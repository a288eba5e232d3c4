"""The trial study: each arm against the control at the last visit, by MMRM and its rivals."""

import functools
from typing import Annotated

import numpy as np
from pydantic import Field

from mcengine.base import limits
from mcengine.distributions.maxt import ALTERNATIVES, MaxT
from mcengine.estimators import moments, performance
from mcengine.estimators.performance import Measured
from mcengine.models import df_grid
from mcengine.studies.common.contract import Arrays, Label, Row, StudyKind
from mcengine.studies.common.repeated import Drawing, RepeatedScenario, SeveralGroups, planning_for
from mcengine.studies.common.settings import Levels, word, words
from mckernels import inputs
from mckernels.inputs import DF_GRID, ArmComparisons, Draws, Integers, Reals
from mckernels.keys import stream_key
from mckernels.tallies import Tally, TrialTally, trial_tally

METHODS = {
    "mmrm": inputs.MMRM,
    "ancova": inputs.ANCOVA,
    "locf": inputs.LOCF,
    "within": inputs.WITHIN_SUBJECTS,
}
INFERENCES = {
    "kenward-roger": inputs.KENWARD_ROGER,
    "observed": inputs.OBSERVED,
    "satterthwaite": inputs.SATTERTHWAITE,
}
_SIDES = {"two-sided": 0, "greater": 1, "less": -1}
_PILOT = 64

Methods = Annotated[list[str], words(*METHODS)]
Inferences = Annotated[list[str], words(*INFERENCES)]
Adjustments = Annotated[list[str], words("none", "dunnett", "bonferroni", "holm")]
Alternative = Annotated[str, *word(*ALTERNATIVES)]


class Options(Drawing):
    level: Levels = Field([0.95], description="The confidence levels; a test's size is 1 - level.")
    method: Methods = Field(list(METHODS), description="mmrm, ancova, locf, within.")
    inference: Inferences = Field(
        ["kenward-roger"], description="For mmrm: kenward-roger, observed, satterthwaite."
    )
    adjust: Adjustments = Field(
        ["none"], description="Across arms: none, dunnett, bonferroni, holm."
    )
    alternative: Alternative = Field(
        "two-sided", description="two-sided, or that an arm is greater or less than the control."
    )


@functools.lru_cache(maxsize=64)
def _dunnett(sizes: tuple[float, ...], alpha: float, alternative: str) -> Reals:
    return df_grid.of_maximum(lambda df: MaxT.dunnett(sizes, df, alternative).isf(alpha).value)


class TrialScenario(RepeatedScenario):
    parameters: SeveralGroups

    def __init__(self, parameters: SeveralGroups, options: Options) -> None:
        self.parameters, self.options = parameters, options
        counts = parameters.group_counts(default_groups=2)
        limits.check(
            "counts" if parameters.p is None else "p",
            counts.shape[1],
            limits.VISITS_FOR_ML,
            "visits",
        )
        self.population = parameters.population(
            counts, parameters.mu, options.precision, standardise=True
        )
        self.check_size()
        self.analyses = [
            (method, inference)
            for method in options.method
            for inference in (options.inference if method == "mmrm" else [""])
        ]
        self.tests = [(level, adjust) for level in options.level for adjust in options.adjust]

    def labels(self) -> dict[str, Label]:
        return self.design_labels(self.population.counts)

    def nanoseconds(self) -> float:
        k, p = self.population.counts.shape
        fitting = p**4 / 20 + k * p**3 / 4 + 10 * k * len(self.analyses) * len(self.tests)
        return self.population.nanoseconds() * (1 + p / 12) + fitting

    def _steps(self, method: str, level: float, adjust: str) -> list[Reals]:
        """A test's tables of critical values: one, or for Holm one for each step."""
        counts, alpha = self.population.counts, 1 - level
        arms, tail = len(counts) - 1, alpha / (1 if _SIDES[self.options.alternative] else 2)
        if adjust == "dunnett" and arms > 1:
            sizes = counts[:, 0 if method == "locf" else -1]
            return [_dunnett(tuple((sizes / sizes[0]).tolist()), alpha, self.options.alternative)]
        shared_by = {"holm": range(arms, 0, -1), "bonferroni": [arms]}.get(adjust, [1])
        return [df_grid.of_t(tail / count) for count in shared_by]

    def _criticals(self) -> tuple[Integers, Reals]:
        steps = np.full((len(self.analyses), len(self.tests), len(self.population.counts) - 1), -1)
        tables: dict[bytes, int] = {}
        for index, (method, _) in enumerate(self.analyses):
            for test, (level, adjust) in enumerate(self.tests):
                for taken, table in enumerate(self._steps(method, level, adjust)):
                    steps[index, test, taken] = tables.setdefault(table.tobytes(), len(tables))
        return steps, np.frombuffer(b"".join(tables)).reshape(-1, DF_GRID).copy()

    def _with_units(self, comparisons: ArmComparisons) -> ArmComparisons:
        """Sums are in fixed point, so a fixed pilot finds each estimate's place and scale."""
        from mckernels.studies import trial

        pilot = trial.fits(self.model, comparisons, stream_key(0, "trial"), _PILOT)
        pilot = np.ma.masked_invalid(pilot)
        centres = np.ma.median(pilot[..., 0], axis=0)
        spreads = np.ma.median(abs(pilot[..., 0] - centres) + pilot[..., 1], axis=0).filled(1)
        # Rounded coarsely, they do not depend on the last digits of this machine's libraries.
        units = 2.0 ** np.floor(np.log2(spreads))
        centres = np.where(centres.mask, self.differences, centres.data)
        return comparisons._replace(centres=np.round(centres / units) * units, units=units)

    def prepare(self) -> None:
        self.model, side = self.population.model(), _SIDES[self.options.alternative]
        mu = (self.population.mu - self.population.mu[0, 0]) / self.population.unit
        self.differences = mu[1:, -1] - mu[0, -1]
        shape, (steps, criticals) = (len(self.analyses), len(mu) - 1), self._criticals()
        comparisons = ArmComparisons(
            methods=np.array([METHODS[method] for method, _ in self.analyses]),
            inferences=np.array([INFERENCES[name] for _, name in self.analyses if name], np.int64),
            mu=mu,
            effects=(self.differences * side > 0 if side else self.differences != 0).astype(
                np.int64
            ),
            side=side,
            steps=steps,
            criticals=criticals,
            centres=np.zeros(shape),
            units=np.ones(shape),
            record=np.zeros((0, *shape, 3)),
        )
        self.comparisons = self._with_units(comparisons)

    def simulate(self, draws: Draws) -> Arrays:
        from mckernels.studies import trial

        tally = trial.simulate(self.model, self.comparisons, draws)
        return {"counts": tally.counts, "sums": tally.sums}

    def _of_estimates(self, counted: TrialTally, index: int, arm: int) -> dict[str, Measured]:
        size, scale = int(counted.analysed[index]), self.population.unit
        unit = self.comparisons.units[index, arm] * scale
        offset = (self.comparisons.centres[index, arm] - self.differences[arm]) * scale
        errors, variances = (
            moments.kernel_powers(sums[index, arm], size)
            for sums in (counted.estimates, counted.variances)
        )
        errors = errors.transformed(unit, offset)
        return {
            "bias": performance.mean(errors),
            "empirical_se": performance.standard_deviation(errors),
            "model_se": performance.root_mean(variances.transformed(unit**2)),
        }

    def _of_tests(
        self, counted: TrialTally, index: int, test: int
    ) -> dict[tuple[int | None, str], int]:
        """The count behind each measure, by arm; None stands for the whole trial."""
        effects, at, counts = (
            self.comparisons.effects,
            (index, test),
            dict[tuple[int | None, str], int](),
        )
        for arm in range(len(effects)):
            counts[arm + 2, "rejection"] = counted.rejected[at][arm]
            counts[arm + 2, "coverage"] = counted.analysed[index] - counted.missed[at][arm]
        counts[None, "power_any"] = counted.any_found[at]
        if effects.any():
            counts[None, "power_all"] = counted.all_found[at]
        if not effects.all():
            counts[None, "familywise_error"] = counted.any_wrong[at]
        return counts

    def summarise(self, tally: Arrays, replications: int) -> list[Row]:
        counted, rows = trial_tally(Tally(**tally), self.comparisons), []
        for index, (method, inference) in enumerate(self.analyses):
            size = int(counted.analysed[index])
            for test, (level, adjust) in enumerate(self.tests):
                rows += [
                    Row(
                        (arm, level, adjust, inference),
                        method,
                        measure,
                        *moments.proportion(count, size),
                        size,
                    )
                    for (arm, measure), count in self._of_tests(counted, index, test).items()
                ]
            for arm in range(len(self.differences)):
                rows += [
                    Row((arm + 2, None, "", inference), method, measure, *value, size)
                    for measure, value in self._of_estimates(counted, index, arm).items()
                ]
            rows += self.failures((None, None, "", inference), method, size, replications)
        return rows


STUDY = StudyKind(
    "trial",
    SeveralGroups,
    Options,
    TrialScenario,
    keys=("arm", "level", "adjust", "inference"),
    measures={
        "rejection": "Rejection rate",
        "coverage": "Coverage",
        "power_any": "Power to find any arm",
        "power_all": "Power to find all true differences",
        "familywise_error": "Familywise error rate",
        "bias": "Bias",
        "empirical_se": "Empirical standard error",
        "model_se": "Model standard error",
        "failed": "Share that could not be analysed",
    },
    columns=("counts", "p", "k", "n", "sigma2", "rho"),
    depths={"counts": 1, "mu": 2, "covariance": 2, "sd": 2},
    planning=planning_for("power_any", "power_all", "rejection"),
)
