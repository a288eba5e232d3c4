"""Tests and intervals between groups and visits, from a fit of each group's mean at each visit."""

import math
from typing import Protocol

import numpy as np

from mcengine.analysis import intervals
from mcengine.analysis.findings import PairTest
from mcengine.analysis.fixed_effects import Design
from mcengine.analysis.intervals import Family, GroupPairs
from mcengine.base import limits
from mcengine.base.errors import InputError, SettingError
from mcengine.distributions.distribution import Distribution
from mcengine.distributions.maxt import LargestT, MaxT
from mcengine.distributions.statistics import families
from mcengine.models import adjustments
from mcengine.models.adjustments import Adjustment
from mcengine.models.mixed import observations
from mcengine.models.mixed.fitted import Contrasts, JointTest
from mcengine.plans.decisions import Statistics
from mckernels.inputs import Reals


class Fit(Protocol):
    """A ``MixedModel``, or whatever answers as one does."""

    def estimable(self, weights: Reals) -> np.ndarray: ...

    def estimable_part(self, weights: Reals) -> Reals: ...

    def inestimable(self, what: str) -> InputError: ...

    def contrasts(self, weights: Reals) -> Contrasts: ...

    def test(self, weights: Reals) -> JointTest: ...


def _adjusted(contrasts: Contrasts, adjust: str, level: float) -> Family:
    count = len(contrasts.df)
    df = float(np.median(contrasts.df)) if count else math.inf
    intervals.check_count(adjust, count)
    if adjust == "maxt":
        # Rotated to a triangle, the rows have no more columns than there are intervals.
        rows = observations.triangle_of((contrasts.factors / contrasts.errors[:, None]).T).T
        maximum = LargestT.from_rows(rows, max(df, limits.SMALLEST_DF), most_for_third_order=0)
        adjustment = adjustments.by_max_t(Distribution(maximum))
    else:
        adjustment = adjustments.by_formula(1, df, count if adjust == "bonferroni" else 1)
    adjustment = adjustment._replace(df=df)
    return intervals.simultaneous(
        contrasts.estimates, contrasts.errors, contrasts.df, adjustment, level
    )


def estimates(model: Fit, weights: Reals, adjust: str, level: float) -> Family:
    """By maxt or bonferroni, or by none. A row that cannot be estimated is left empty."""
    estimable = model.estimable(weights)
    contrasts = model.contrasts(weights[estimable])
    return intervals.among_empty_rows(_adjusted(contrasts, adjust, level), estimable)


class Comparisons:
    def __init__(self, design: Design, model: Fit, compared: GroupPairs, levels: bool) -> None:
        """With ``levels``, the means at each visit are compared; otherwise only their changes."""
        self.design = design
        self.model = model
        self.compared = compared
        p, k = len(design.visits), len(compared.order)
        self.tested = np.eye(p) if levels else families.differences(p, "baseline")
        between = families.differences(k, "control") if k > 1 else np.ones((1, 1))
        overall = self._test(between)
        if overall is None:
            raise model.inestimable("the comparison")
        self.overall = overall
        tests = [self._test(pair[None]) for pair in compared.weights] if k > 2 else [overall]
        self.by_pair = [
            (names, test) for names, test in zip(compared.names, tests, strict=True) if test
        ]

    def weights(self, on_groups: Reals, on_visits: Reals) -> Reals:
        on_means = np.kron(on_groups, on_visits)
        return np.pad(on_means, [(0, 0), (0, len(self.design.columns) - on_means.shape[1])])

    def _test(self, on_groups: Reals) -> JointTest | None:
        """The joint test of as much of these differences as can be estimated, or None."""
        weights = self.model.estimable_part(self.weights(on_groups, self.tested))
        return self.model.test(weights) if len(weights) else None

    def _scheffe(self, tests: list[JointTest]) -> Adjustment:
        """The intervals that the tests imply, with Bonferroni's level and the most cautious df."""
        if any(math.isnan(joint.test.df2) for joint in tests):
            raise SettingError("adjust", "there are too few subjects for Scheffé's. Use maxt.")
        test, scale = min(tests, key=lambda joint: joint.test.df2)
        return adjustments.scaled(
            adjustments.by_formula(test.df1, test.df2, len(tests)), scale**-0.5
        )

    def family(self, on_visits: Reals, adjust: str, level: float) -> Family:
        intervals.check_count(adjust, len(self.compared.weights) * len(on_visits))
        weights = self.weights(self.compared.weights, on_visits)
        scales = None
        estimable = self.model.estimable(weights)
        if not estimable.any():
            raise self.model.inestimable("the contrasts")
        if adjust in ("maxt", "bonferroni", "none"):
            return estimates(self.model, weights, adjust, level)
        contrasts = self.model.contrasts(weights[estimable])
        if adjust == "tukey":
            p = on_visits.shape[1]
            df = float(np.median(contrasts.df))
            means = self.model.contrasts(self.weights(np.ones((1, 1)), np.eye(p))).factors
            scales = adjustments.tukey_scales(
                on_visits[estimable], means @ means.T, as_skk_print=False
            )
            adjustment = adjustments.by_max_t(MaxT.tukey(np.ones(p), df))._replace(df=df)
        else:
            by_pair = [test for _, test in self.by_pair]
            adjustment = self._scheffe([self.overall] if adjust == "scheffe" else by_pair)
        family = intervals.simultaneous(
            contrasts.estimates, contrasts.errors, contrasts.df, adjustment, level, scales
        )
        return intervals.among_empty_rows(family, estimable)

    def statistics(self, pairs: Reals | None, target: Reals | None) -> Statistics | None:
        """Of a plan's differences between groups. One that cannot be estimated is NaN."""
        if pairs is None or target is None:
            return None
        weights = self.weights(pairs, target[None])
        estimable = self.model.estimable(weights)
        if not estimable.any():
            raise self.model.inestimable("the difference that the plan tests")
        parts = []
        for known in self.model.contrasts(weights[estimable]):
            parts.append(np.full((len(pairs), *known.shape[1:]), np.nan))
            parts[-1][estimable] = known
        return Statistics(*parts)

    def pair_tests(self) -> list[PairTest]:
        tests = []
        for names, (test, scale) in self.by_pair:
            pvalue = min(test.pvalue * len(self.by_pair), 1.0)
            tests.append(PairTest(names, test.statistic * test.df1 / scale, pvalue, 0.0, pvalue))
        return tests if len(self.compared.order) > 1 else []
