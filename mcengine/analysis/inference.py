"""Tests and simultaneous intervals for a dataset."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcengine import limits
from mcengine.analysis import cautions, selection
from mcengine.analysis import contrasts as contrast_families
from mcengine.analysis.contrasts import Contrasts
from mcengine.analysis.findings import Findings, Group, Interval, PairTest, T2MaxCritical
from mcengine.distributions import families
from mcengine.distributions.distribution import Distribution
from mcengine.distributions.t2max import T2MaxLaw
from mcengine.errors import InputError, PrecisionWarning, SettingError, nearest, one_of
from mcengine.estimators.estimate import Estimate
from mcengine.models import adjustments, intraclass, procedures
from mcengine.models.adjustments import Adjustment
from mcengine.models.procedures import Fit
from mcengine.reading.dataset import Dataset
from mcengine.reading.sheet import folded
from mckernels.inputs import Integers, Reals

ADJUSTMENTS = (*adjustments.ADJUSTMENTS, "scheffe-bonferroni")


@dataclass
class Request:
    control: Any
    method: str
    adjust: str
    contrasts: Any
    level: float

    def __post_init__(self) -> None:
        self.method = one_of("method", self.method, procedures.PROCEDURES)
        self.adjust = one_of("adjust", folded(self.adjust).replace("é", "e"), ADJUSTMENTS)
        if not isinstance(self.level, float) or not 0 < self.level < 1:
            raise SettingError(
                "level", f"give a number between 0 and 1, such as 0.95, not {self.level}."
            )

    def check(self, data: Dataset) -> None:
        if len(data.groups.names) > 1 and self.method == "skk":
            raise SettingError("method", "skk is for one group. Use within, or cutdown.")
        if len(data.groups.names) > 1 and self.adjust == "tukey":
            raise SettingError("adjust", "tukey is for one group. maxt is exact for several.")
        if len(data.groups.names) == 1 and self.control is not None:
            raise SettingError(
                "control", "there is only one group. Name their column with --group."
            )
        if self.adjust == "tukey":
            limits.check("adjust", len(data.visits.names), limits.GROUPS, "visits for tukey")


class _Comparisons:
    """The pairs of groups, and the laws of their statistics."""

    def __init__(self, data: Dataset, control: Any, fit: Fit) -> None:
        k, order = len(data.groups.names), list(range(len(data.groups.names)))
        self.family, self.fit = "pairwise" if control is None else "control", fit
        if control is not None:
            if (position := data.groups.position(control)) is None:
                raise SettingError(
                    "control",
                    f"there is no group '{control}'. {nearest(control, data.groups.names)}",
                )
            order.insert(0, order.pop(position))
        self.pairs: Integers = (
            np.array(order)[families.pairs(k, self.family)] if k > 1 else np.zeros((1, 1), int)
        )
        self.weights = np.eye(k)[self.pairs[:, 0]] - (np.eye(k)[self.pairs[:, -1]] if k > 1 else 0)
        # Simulated values must not depend on the groups' names, so laws see them in another order.
        fixed, shapes = int(control is not None), (fit.covariances / fit.covariances.max()).round(6)
        order[fixed:] = sorted(order[fixed:], key=lambda group: shapes[group].ravel().tolist())
        self.covariances = fit.covariances[order]

    def t2max(self) -> Adjustment:
        spreads = procedures.in_contrasts(self.fit.means, self.covariances)[1]
        law = T2MaxLaw.from_covariances(spreads, self.fit.df, self.family)
        return adjustments.by_t2max(Distribution(law))

    def bonferroni_t2(self) -> Adjustment:
        return adjustments.by_formula(self.fit.means.shape[1] - 1, self.fit.df, len(self.pairs))

    def adjustment(self, adjust: str, contrasts: Reals) -> Adjustment:
        k, df, intervals = len(self.covariances), self.fit.df, len(self.pairs) * len(contrasts)
        if adjust == "maxt" and intervals > limits.COMPARISONS:
            raise SettingError(
                "adjust",
                f"maxt is limited to {limits.COMPARISONS:,} intervals, and here are {intervals:,}. "
                "Use scheffe or bonferroni, or fewer contrasts.",
            )
        limits.check("contrasts", intervals, limits.INTERVALS, "intervals")
        if adjust == "scheffe-bonferroni":
            return self.bonferroni_t2()
        if k == 1:
            return adjustments.between_visits(adjust, contrasts, self.covariances[0], df)
        if adjust == "maxt":
            between = families.differences(k, self.family)
            return adjustments.exact_max_t(between, contrasts, self.covariances, df)
        return self.t2max() if adjust == "scheffe" else adjustments.by_formula(1, df, intervals)


def _pair_tests(
    data: Dataset, comparisons: _Comparisons, alpha: float
) -> tuple[list[PairTest], T2MaxCritical]:
    fit, (first, second) = comparisons.fit, comparisons.pairs.T
    means, spreads = procedures.in_contrasts(fit.means, fit.covariances)
    gaps = means[first] - means[second]
    solved = np.linalg.solve(spreads[first] + spreads[second], gaps[..., None])[..., 0]
    t2 = (gaps * solved).sum(axis=1) / fit.variance
    exact, bonferroni = comparisons.t2max(), comparisons.bonferroni_t2()
    adjusted, critical = exact.pvalues(np.sqrt(t2)), exact.critical(alpha)
    names = [[data.groups.names[index] for index in pair] for pair in comparisons.pairs]
    numbers = np.column_stack(
        [t2, adjusted.value, adjusted.error, bonferroni.pvalues(np.sqrt(t2)).value]
    )
    tests = [PairTest(pair, *row) for pair, row in zip(names, numbers.tolist(), strict=True)]
    error = 2 * critical.value * critical.error
    return tests, T2MaxCritical(critical.value**2, error, bonferroni.critical(alpha).value ** 2)


def _intervals(
    data: Dataset, request: Request, contrasts: Contrasts, comparisons: _Comparisons
) -> tuple[list[Interval], Estimate]:
    fit, weights, alpha = comparisons.fit, contrasts.weights, 1 - request.level
    adjustment = comparisons.adjustment(request.adjust, weights)
    estimates = (comparisons.weights @ fit.means @ weights.T).ravel()
    variances = ((weights @ fit.covariances) * weights).sum(axis=2)
    errors = scales = np.sqrt(abs(comparisons.weights) @ variances * fit.variance).ravel()
    if request.adjust == "tukey":
        scales = adjustments.tukey_scales(
            weights, fit.covariances[0] * fit.variance, request.method == "skk"
        )
    critical, t = adjustment.critical(alpha), abs(estimates) / scales
    adjusted = adjustment.pvalues(t)
    # Both may be simulated, and their noise must not make them disagree.
    pvalues = np.where(
        t > critical.value, np.minimum(adjusted.value, alpha), np.maximum(adjusted.value, alpha)
    )
    pairs = [[data.groups.names[index] for index in pair] for pair in comparisons.pairs]
    names = [
        (pair if len(pair) > 1 else [], visits) for pair in pairs for visits in contrasts.names
    ]
    widths = critical.value * scales
    numbers = np.column_stack(
        [estimates, errors, estimates - widths, estimates + widths, pvalues, adjusted.error]
    )
    rows = zip(names, numbers.tolist(), strict=True)
    return [Interval(*name, *row) for name, row in rows], critical


def _described(data: Dataset, groups: list[Reals], fit: Fit) -> list[Group]:
    seen = ~np.isnan(data.values)
    return [
        Group(
            name=name,
            subjects=int((data.group_of == index).sum()),
            counts=seen[data.group_of == index].sum(axis=0).tolist(),
            counts_used=(~np.isnan(used)).sum(axis=0).tolist(),
            observed_means=np.nanmean(used, axis=0).tolist(),
            fitted_change=(fit.means[index] - fit.means[index, 0]).tolist(),
        )
        for index, (name, used) in enumerate(zip(data.groups.names, groups, strict=True))
    ]


def infer(data: Dataset, request: Request) -> Findings:
    request.check(data)
    contrasts, method = (
        contrast_families.build(request.contrasts, data.visits.names),
        request.method,
    )
    try:
        groups, left_out, notes = selection.select(data, method)
        fit = procedures.PROCEDURES[method](groups)
        gamma2 = (procedures.within(groups) if method == "ml" else fit).variance
    except InputError as error:
        raise InputError(f"{data.name}: {error}") from None
    sigma2, rho = intraclass.variance_and_correlation(groups, gamma2)
    box, comparisons = intraclass.box_test(groups), _Comparisons(data, request.control, fit)
    with warnings.catch_warnings(record=True) as imprecise:
        warnings.simplefilter("always", PrecisionWarning)
        intervals, critical = _intervals(data, request, contrasts, comparisons)
        pairs, t2max = (
            _pair_tests(data, comparisons, 1 - request.level) if len(groups) > 1 else ([], None)
        )
    cautioned = data.warnings + cautions.about_groups(data)
    cautioned += cautions.about_symmetry(box, method)
    cautioned += [str(one.message) for one in imprecise if one.category is PrecisionWarning]
    if method == "skk":
        cautioned.append(cautions.skk_size((~np.isnan(groups[0])).sum(axis=0), rho, request.level))
    return Findings(
        source=data.name,
        method=method,
        adjust=request.adjust,
        level=request.level,
        visits=data.visits.names,
        groups=_described(data, groups, fit),
        left_out=left_out,
        notes=data.notes + notes,
        sigma2=sigma2,
        rho=rho,
        gamma2=gamma2,
        box=box,
        test=fit.test,
        critical=critical,
        intervals=intervals,
        pairs=pairs,
        t2max=t2max,
        warnings=cautioned,
        assumptions=cautions.assumptions(method),
    )
