"""Fit the groups' profiles, and compare them by the exact laws."""

import numpy as np

from mcengine.analysis import cautions, intervals
from mcengine.analysis import contrasts as contrast_families
from mcengine.analysis.closed_form import selection
from mcengine.analysis.findings import Findings, PairTest, T2MaxCritical
from mcengine.analysis.intervals import Family, GroupPairs
from mcengine.analysis.request import Request
from mcengine.analysis.summary import described_groups
from mcengine.base.errors import naming
from mcengine.distributions.distribution import Distribution
from mcengine.distributions.statistics import families
from mcengine.distributions.t2max import LargestT2
from mcengine.models import adjustments, intraclass, procedures
from mcengine.models.adjustments import Adjustment
from mcengine.models.procedures import Fit
from mcengine.plans.decisions import Statistics
from mcengine.reading.dataset import Dataset
from mckernels.inputs import Reals


class _Laws:
    """Of the statistics that compare the groups."""

    def __init__(self, compared: GroupPairs, fit: Fit) -> None:
        self.compared = compared
        self.fit = fit
        order = list(compared.order)
        # Simulated values must not depend on the groups' names, so laws see them in another order.
        fixed = int(compared.family == "control")
        shapes = (fit.covariances / fit.covariances.max()).round(6)
        order[fixed:] = sorted(order[fixed:], key=lambda group: shapes[group].ravel().tolist())
        self.covariances = fit.covariances[order]

    def t2max(self) -> Adjustment:
        spreads = procedures.in_contrasts(self.fit.means, self.covariances)[1]
        maximum = LargestT2.from_covariances(spreads, self.fit.df, self.compared.family)
        return adjustments.by_t2max(Distribution(maximum))

    def bonferroni_t2(self) -> Adjustment:
        rank = self.fit.means.shape[1] - 1
        pairs = len(self.compared.pairs)
        return adjustments.by_formula(rank, self.fit.df, pairs)

    def adjustment(self, adjust: str, contrasts: Reals) -> Adjustment:
        k = len(self.covariances)
        df = self.fit.df
        count = len(self.compared.pairs) * len(contrasts)
        intervals.check_count(adjust, count)
        if adjust in ("none", "bonferroni"):
            return adjustments.by_formula(1, df, count if adjust == "bonferroni" else 1)
        if adjust == "scheffe-bonferroni":
            return self.bonferroni_t2()
        if k == 1:
            return adjustments.between_visits(adjust, contrasts, self.covariances[0], df)
        if adjust == "scheffe":
            return self.t2max()
        between = families.differences(k, self.compared.family)
        return adjustments.exact_max_t(between, contrasts, self.covariances, df)


def _pair_tests(laws: _Laws, alpha: float) -> tuple[list[PairTest], T2MaxCritical]:
    fit = laws.fit
    first, second = laws.compared.pairs.T
    means, spreads = procedures.in_contrasts(fit.means, fit.covariances)
    gaps = means[first] - means[second]
    solved = np.linalg.solve(spreads[first] + spreads[second], gaps[..., None])[..., 0]
    t2 = (gaps * solved).sum(axis=1) / fit.variance
    exact = laws.t2max()
    bonferroni = laws.bonferroni_t2()
    adjusted = exact.pvalues(np.sqrt(t2))
    critical = exact.critical(alpha)
    columns = [t2, adjusted.value, adjusted.error, bonferroni.pvalues(np.sqrt(t2)).value]
    rows = zip(laws.compared.names, np.column_stack(columns).tolist(), strict=True)
    error = 2 * critical.value * critical.error
    bound = bonferroni.critical(alpha).value ** 2
    return [PairTest(pair, *row) for pair, row in rows], T2MaxCritical(
        critical.value**2, error, bound
    )


def _family(request: Request, weights: Reals, laws: _Laws) -> Family:
    fit = laws.fit
    between = laws.compared.weights
    scales = None
    adjustment = laws.adjustment(request.adjust, weights)
    estimates = (between @ fit.means @ weights.T).ravel()
    variances = ((weights @ fit.covariances) * weights).sum(axis=2)
    errors = np.sqrt(abs(between) @ variances * fit.variance).ravel()
    if request.adjust == "tukey":
        covariance = fit.covariances[0] * fit.variance
        scales = adjustments.tukey_scales(weights, covariance, request.method == "skk")
    df = np.full(len(errors), float(fit.df))
    return intervals.simultaneous(estimates, errors, df, adjustment, request.level, scales)


def _statistics(fit: Fit, pairs: Reals | None, target: Reals | None) -> Statistics | None:
    """The groups' estimates of a plan's target are independent."""
    if pairs is None or target is None:
        return None
    errors = np.sqrt(fit.covariances @ target @ target * fit.variance)
    df = np.full(len(pairs), float(fit.df))
    return Statistics(pairs @ fit.means @ target, pairs * errors, df)


def infer(data: Dataset, request: Request) -> Findings:
    contrasts = contrast_families.build(request.contrasts, data.visits.names)
    method = request.method
    compared = intervals.group_pairs(data.groups.names, request.control_position(data))
    with naming(data.name):
        groups, left_out, notes = selection.select(data, method)
        fit = procedures.PROCEDURES[method](groups)
        gamma2 = (procedures.within(groups) if method == "ml" else fit).variance
    sigma2, rho = intraclass.variance_and_correlation(groups, gamma2)
    box = intraclass.box_test(groups)
    laws = _Laws(compared, fit)
    family = _family(request, contrasts.weights, laws)
    pairs, t2max = _pair_tests(laws, 1 - request.level) if len(groups) > 1 else ([], None)
    counts = np.array([(~np.isnan(values)).sum(axis=0) for values in groups])
    if fit.covariance is not None:
        cautioned = [cautions.about_ml(counts, fit.covariance, request.level)]
    else:
        cautioned = cautions.about_symmetry(box)
    if method == "skk":
        cautioned.append(cautions.skk_size(counts[0], rho, request.level))
    first_means = np.array([[np.nanmean(values[:, 0])] for values in groups])
    return Findings(
        source=data.name,
        method=method,
        adjust=request.adjust,
        level=request.level,
        visits=data.visits.names,
        groups=described_groups(data, groups, first_means + (fit.means - fit.means[:, :1])),
        left_out=data.valueless + left_out,
        notes=data.notes + notes,
        sigma2=sigma2,
        rho=rho,
        gamma2=gamma2,
        box=box,
        test=fit.test,
        critical=family.critical,
        intervals=intervals.labelled(family, compared, contrasts),
        pairs=pairs,
        t2max=t2max,
        warnings=data.warnings + cautions.about_groups(data) + cautioned,
        assumptions=cautions.assumptions(method),
        statistics=_statistics(fit, request.pairs, request.target),
    )
