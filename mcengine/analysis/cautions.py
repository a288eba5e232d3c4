"""Warnings about a method's assumptions, for the data at hand."""

import numpy as np
import pandas as pd
from scipy import special

from mcengine.analysis.fixed_effects import Design
from mcengine.analysis.intervals import GroupPairs
from mcengine.base.words import percent
from mcengine.distributions.statistics import correlation
from mcengine.engine import agenda, config, runner
from mcengine.models import ml_size
from mcengine.models.intraclass import BoxTest
from mcengine.models.mixed import sandwich
from mcengine.models.mixed.fitted import MixedModel
from mcengine.models.mixed.layout import Strata
from mcengine.reading.dataset import Dataset
from mckernels.inputs import Integers, Reals

_SIMULATED_VALUES = 200_000_000
_MOST_SUBJECTS = 2000  # beyond this the size depends on the shares alone
_TOLERATED_MISS = 0.05  # of a standard error, relatively
_SPREADS_DIFFER = 0.01  # a p-value
_SYMMETRY_FAILS = 0.05  # likewise
_REPLICATIONS = 2000, 200_000  # the fewest and the most


def skk_size(counts: Integers, rho: float, level: float) -> str:
    p = len(counts)
    counts = np.ceil(counts * min(_MOST_SUBJECTS / counts[0], 1)).astype(int)
    rho = float(np.clip(rho, correlation.lowest_rho("cs", p) + 1e-6, 1 - 1e-6))
    study = {
        "study": "intervals",
        "replications": int(np.clip(_SIMULATED_VALUES // counts.sum(), *_REPLICATIONS)),
        "grid": {"counts": counts, "rho": round(rho, 7)},
        "options": {"method": "skk", "adjust": "scheffe", "level": level},
    }
    table = runner.run(agenda.make(config.load(study))).table
    (size,) = table[table["measure"] == b"rejection"]
    return (
        f"skk is not exact under dropout. For these counts and the fitted ρ = {rho:.2f}, its "
        f"{percent(1 - level)} test has a true size of {size['estimate']:.1%} (simulated, "
        f"standard error {size['mcse']:.2%}). The method within is exact."
    )


def about_groups(data: Dataset) -> list[str]:
    return [
        f"The group '{data.groups.names[index]}' has one subject. "
        "Check that its label is spelt right."
        for index in np.flatnonzero(np.bincount(data.group_of) == 1)
    ]


def about_ml(counts: Integers, covariance: Reals, level: float) -> str:
    size, error = ml_size.true_size(counts, covariance, 1 - level)
    return (
        f"ml is asymptotic. For these counts and the fitted covariance, its {percent(1 - level)} "
        f"test has a true size of {size:.1%} (simulated, standard error {error:.2%}). Where "
        "dropout depends on earlier values its intervals are too short, and its estimates are "
        "unbiased only if the errors are normal. --method mmrm keeps its level, and uses subjects "
        "with gaps."
    )


def about_symmetry(box: BoxTest | None) -> list[str]:
    if box is None or box.pvalue >= _SYMMETRY_FAILS:
        return []
    return [
        f"Box's test rejects compound symmetry (p = {box.pvalue:.2g}): the variances or the "
        "correlations differ between visits. Intervals between distant visits may then be too "
        "short, and p-values too small. The mixed model, which is the default, allows any "
        "covariance."
    ]


def _spreads(design: Design, model: MixedModel) -> Reals:
    """Each subject's mean squared residual, once the fitted covariance is divided out."""
    used = design.used[design.included]
    residuals = np.zeros(used.shape)
    spreads = np.zeros(len(used))
    residuals[used] = design.rows.y - model.fitted_values(design.rows.x)
    for subjects in pd.DataFrame(used).groupby(list(range(used.shape[1]))).indices.values():
        seen = used[subjects[0]]
        root = np.linalg.cholesky(model.matrices[0][np.ix_(seen, seen)])
        whitened = np.linalg.solve(root, residuals[np.ix_(subjects, seen)].T)
        spreads[subjects] = (whitened**2).mean(axis=0)
    return spreads


def _levene_pvalue(spreads: Reals, group_of: Integers) -> float:
    """Levene's test: a one-way analysis of variance, here of the roots, which are less skewed."""
    roots = np.sqrt(spreads)
    sizes = np.bincount(group_of)
    group_means = np.bincount(group_of, roots) / sizes
    share_within = np.var(roots - group_means[group_of]) / np.var(roots)
    within_df = len(roots) - len(sizes)
    between_df = len(sizes) - 1
    return float(special.betainc(within_df / 2, between_df / 2, share_within))  # F's tail


def about_spreads(
    groups: Strata, design: Design, model: MixedModel, compared: GroupPairs
) -> list[str]:
    """For a covariance that is shared by groups of different sizes."""
    sizes = np.bincount(groups.of_subject)
    if not np.ptp(sizes):
        return []
    spreads = _spreads(design, model)
    variances = np.bincount(groups.of_subject, spreads) / sizes
    of_pairs = abs(compared.weights) / sizes
    true_variances = of_pairs @ variances
    pooled_variances = of_pairs.sum(axis=1) * spreads.mean()
    misses = np.sqrt(true_variances / pooled_variances) - 1
    pvalue = _levene_pvalue(spreads, groups.of_subject)
    if abs(misses).max() < _TOLERATED_MISS or not pvalue < _SPREADS_DIFFER:
        return []
    worst = misses[abs(misses).argmax()]
    return [
        "The groups differ both in size and in spread, but share one covariance here. Standard "
        f"errors for their differences should be about {abs(worst):.0%} "
        f"{'larger' if worst > 0 else 'smaller'}. --covariance-by-group gives each its own."
    ]


def assumptions(method: str, compares_levels: bool = False) -> list[str]:
    compared = (
        "The means are compared at each visit, which assumes that the groups were alike at the "
        "start."
        if compares_levels
        else "Profiles are compared, that is change between visits, and never overall levels."
    )
    dropout = (
        "may depend on earlier observed values, but not on the unseen ones"
        if method in ("ml", "mmrm")
        else "does not depend on the subject's own values; if it does, use the method mmrm"
    )
    return [compared, f"It is assumed that dropout {dropout}."]


def of_the_mixed_model(model: MixedModel) -> str:
    covariance = (
        "a covariance for each group"
        if model.layout.strata
        else "the same covariance in all groups"
    )
    if model.inference in sandwich.INFERENCES:
        return (
            f"The model has {covariance}. The standard errors hold even if that is wrong, but the "
            "estimates may then be biased where dropout depends on the values."
        )
    return f"The values are taken to be normal, with {covariance}."
