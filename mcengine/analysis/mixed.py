"""An analysis by the mixed model for repeated measures."""

import math

import numpy as np

from mcengine.analysis import cautions, fixed_effects, intervals, pilot
from mcengine.analysis import contrasts as contrast_families
from mcengine.analysis.findings import Findings, Mean, MixedSummary, PairTest, described_groups
from mcengine.analysis.fixed_effects import Design
from mcengine.analysis.intervals import Family, GroupPairs
from mcengine.analysis.request import Request
from mcengine.base.errors import InputError, SettingError
from mcengine.distributions.distribution import Distribution
from mcengine.distributions.maxt import LargestT, MaxT
from mcengine.distributions.statistics import families
from mcengine.models import adjustments
from mcengine.models.adjustments import Adjustment
from mcengine.models.mixed import fallback, observations
from mcengine.models.mixed.fitted import Contrasts, JointTest, MixedModel
from mcengine.reading.dataset import Dataset
from mckernels.inputs import Reals


def _adjusted(found: Contrasts, adjust: str, level: float) -> Family:
    count = len(found.df)
    df = float(np.median(found.df)) if count else math.inf
    intervals.check_count(adjust, count)
    if adjust == "maxt":
        # Rotated to a triangle, the rows have no more columns than there are intervals.
        rows = observations.triangle_of((found.factors / found.errors[:, None]).T).T
        maximum = LargestT.from_rows(rows, max(df, 0.1), most_for_third_order=0)
        adjustment = adjustments.by_max_t(Distribution(maximum))
    else:
        adjustment = adjustments.by_formula(1, df, count if adjust == "bonferroni" else 1)
    adjustment = adjustment._replace(df=df)
    return intervals.simultaneous(found.estimates, found.errors, found.df, adjustment, level)


def estimates(model: MixedModel, weights: Reals, adjust: str, level: float) -> Family:
    """By maxt or bonferroni, or by none. A row that cannot be estimated is left empty."""
    estimable = model.estimable(weights)
    found = model.contrasts(weights[estimable])
    return intervals.among_empty_rows(_adjusted(found, adjust, level), estimable)


class _Inference:
    def __init__(
        self, design: Design, model: MixedModel, compared: GroupPairs, levels: bool
    ) -> None:
        """With ``levels``, the means at each visit are compared; otherwise only their changes."""
        self.design, self.model, self.compared = design, model, compared
        p, k = len(design.visits), len(compared.order)
        self.tested = np.eye(p) if levels else families.differences(p, "baseline")
        between = families.differences(k, "control") if k > 1 else np.ones((1, 1))
        if (overall := self._test(between)) is None:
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
        """Of as much as can be estimated."""
        weights = self.model.estimable_part(self.weights(on_groups, self.tested))
        return self.model.test(weights) if len(weights) else None

    def _scheffe(self, tests: list[JointTest]) -> Adjustment:
        """The intervals that the tests imply, with Bonferroni's level and the most cautious df."""
        test, scale = min(tests, key=lambda one: one.test.df2)
        return adjustments.scaled(
            adjustments.by_formula(test.df1, test.df2, len(tests)), scale**-0.5
        )

    def family(self, on_visits: Reals, adjust: str, level: float) -> Family:
        intervals.check_count(adjust, len(self.compared.weights) * len(on_visits))
        weights, scales = self.weights(self.compared.weights, on_visits), None
        if not (estimable := self.model.estimable(weights)).any():
            raise self.model.inestimable("the contrasts")
        if adjust in ("maxt", "bonferroni", "none"):
            return estimates(self.model, weights, adjust, level)
        found = self.model.contrasts(weights[estimable])
        if adjust == "tukey":
            p, df = on_visits.shape[1], float(np.median(found.df))
            means = self.model.contrasts(self.weights(np.ones((1, 1)), np.eye(p))).factors
            scales = adjustments.tukey_scales(
                on_visits[estimable], means @ means.T, as_skk_print=False
            )
            adjustment = adjustments.by_max_t(MaxT.tukey(np.ones(p), df))._replace(df=df)
        else:
            by_pair = [test for _, test in self.by_pair]
            adjustment = self._scheffe([self.overall] if adjust == "scheffe" else by_pair)
        family = intervals.simultaneous(
            found.estimates, found.errors, found.df, adjustment, level, scales
        )
        return intervals.among_empty_rows(family, estimable)

    def pair_tests(self) -> list[PairTest]:
        found = []
        for names, (test, scale) in self.by_pair:
            pvalue = min(test.pvalue * len(self.by_pair), 1.0)
            found.append(PairTest(names, test.statistic * test.df1 / scale, pvalue, 0.0, pvalue))
        return found if len(self.compared.order) > 1 else []


def _summary(data: Dataset, design: Design, model: MixedModel, level: float) -> MixedSummary:
    cells = [(group, visit) for group in data.groups.names for visit in design.visits]
    means = estimates(model, np.eye(len(cells), len(design.columns)), "none", level).columns
    table = np.column_stack([means.estimate, means.se, means.df, means.lower, means.upper]).tolist()
    return MixedSummary(
        structure=model.structure,
        inference=model.inference,
        baseline=design.baseline.name,
        covariates=[
            f"{one.name} ({'numeric' if one.levels is None else f'{len(one.levels)} levels'})"
            for one in data.covariates
        ],
        visits=design.visits,
        covariance=model.covariance.tolist(),
        neg2loglik=model.neg2loglik,
        aic=model.aic,
        means=[Mean(*cell, *row) for cell, row in zip(cells, table, strict=True)],
    )


def _pilot(data: Dataset, design: Design, model: MixedModel, request: Request) -> pilot.Pilot:
    adjusted = design.baseline.values is not None
    count = (len(data.groups.names) + adjusted) * len(design.visits)
    coefficients = model.estimates(np.eye(count, len(design.columns)))
    control, outcomes = request.control_position(data) or 0, request.baseline is not None
    return pilot.described(
        data, design, coefficients, model.covariance, control, outcomes and not adjusted
    )


def infer(data: Dataset, request: Request) -> Findings:
    k, levels = len(data.groups.names), request.baseline is not None
    compared = intervals.group_pairs(data.groups.names, request.control_position(data))
    design = fixed_effects.build(data, request.baseline)
    contrasts = contrast_families.build(request.contrasts, design.visits, levels)
    inference = request.inference or ("kenward-roger" if k > 1 else "observed")
    try:
        model, remarks = fallback.first_fit(
            design.rows,
            design.columns,
            design.visits,
            data.empty_visits,
            request.covariance,
            inference,
        )
        inferred = _Inference(design, model, compared, levels)
        family = inferred.family(contrasts.weights, request.adjust, request.level)
    except SettingError:
        raise
    except InputError as error:
        raise InputError(f"{data.name}: {error}") from None

    summary, p, first = (
        _summary(data, design, model, request.level),
        len(design.visits),
        design.baseline.first_visit,
    )
    means = np.array([one.estimate for one in summary.means]).reshape(k, p)
    kept = np.hstack([np.tile(design.used.any(axis=1, keepdims=True), first), design.used])
    used = [np.where(kept, data.values, np.nan)[data.group_of == group] for group in range(k)]
    sigma2 = float(np.trace(model.covariance)) / p
    gamma2 = (p * sigma2 - float(model.covariance.sum()) / p) / (p - 1) if p > 1 else math.nan
    return Findings(
        source=data.name,
        method="mmrm",
        adjust=request.adjust,
        level=request.level,
        visits=data.visits.names,
        groups=described_groups(data, used, means),
        left_out=data.subjects[~design.used.any(axis=1)].tolist(),
        notes=data.notes + design.notes,
        sigma2=sigma2,
        rho=1 - gamma2 / sigma2,
        gamma2=gamma2,
        box=None,
        test=inferred.overall.test,
        critical=family.critical,
        intervals=intervals.labelled(family, compared, contrasts),
        pairs=inferred.pair_tests(),
        t2max=None,
        warnings=data.warnings + cautions.about_groups(data) + remarks,
        assumptions=cautions.assumptions("mmrm", levels),
        model=summary,
        compares_levels=levels,
        pilot=_pilot(data, design, model, request),
    )
