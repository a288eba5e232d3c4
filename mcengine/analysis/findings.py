"""What an analysis finds. docs/analyze.md has its fields as the keys of the JSON."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mcengine.analysis.pilot import Pilot
from mcengine.analysis.tipping import Sensitivity
from mcengine.estimators.estimate import Estimate
from mcengine.models.intraclass import BoxTest
from mcengine.models.mixed.fitted import Covariance
from mcengine.models.procedures import FTest
from mcengine.reading.dataset import Dataset
from mckernels.inputs import Reals


@dataclass(frozen=True)
class Group:
    name: str
    subjects: int
    counts: list[int]  # at each visit
    counts_used: list[int]  # by the method
    observed_means: list[float]
    fitted_change: list[float]  # from the first visit that is modelled
    fitted_means: list[float]  # at the visits that are modelled


@dataclass(frozen=True)
class Interval:
    groups: list[str]  # [a, b] for a minus b; empty for one group
    visits: list[str]  # likewise, or the name of the user's contrast
    estimate: float
    se: float
    lower: float
    upper: float
    pvalue: float  # adjusted
    pvalue_error: float
    df: float
    raw_pvalue: float


@dataclass(frozen=True)
class PairTest:
    """Of two groups' whole profiles."""

    groups: list[str]
    t2: float
    pvalue: float  # adjusted by the law of T²max, or for mmrm by Bonferroni
    pvalue_error: float
    bonferroni_pvalue: float


@dataclass(frozen=True)
class T2MaxCritical:
    critical: float
    error: float
    bonferroni_critical: float


@dataclass(frozen=True)
class Mean:
    """A least-squares mean, with its unadjusted interval."""

    group: str
    visit: str
    estimate: float
    se: float
    df: float
    lower: float
    upper: float


@dataclass(frozen=True)
class TermTest:
    """A type III test."""

    term: str
    statistic: float
    df1: int
    df2: float
    pvalue: float


@dataclass(frozen=True)
class MixedSummary:
    structure: str
    inference: str
    baseline: str | None
    covariates: list[str]
    visits: list[str]  # those modelled
    covariance: list[list[float]] | None  # None if each group has its own
    neg2loglik: float
    aic: float
    means: list[Mean]
    covariances: list[Covariance]
    weights: str  # of the covariates' levels, in the means
    tests: list[TermTest]


@dataclass(frozen=True)
class ImputedGroup:
    name: str
    left: int  # subjects who missed the last visit
    chosen: int  # those of them whom the method and the delta apply to
    gaps: int  # values missed by subjects who came back
    delta: float


@dataclass(frozen=True)
class ImputationSummary:
    variance: str
    groups: list[ImputedGroup]


@dataclass(frozen=True)
class Findings:
    source: str
    method: str
    adjust: str
    level: float
    visits: list[str]
    groups: list[Group]
    left_out: list[str]  # subjects
    notes: list[str]
    sigma2: float
    rho: float
    gamma2: float
    box: BoxTest | None
    test: FTest
    critical: Estimate
    intervals: list[Interval]
    pairs: list[PairTest]
    t2max: T2MaxCritical | None
    warnings: list[str]
    assumptions: list[str]
    model: MixedSummary | None = None
    compares_levels: bool = False  # at each visit, and not changes between visits
    pilot: Pilot | None = None
    imputation: ImputationSummary | None = None
    tipping: list[Sensitivity] | None = None  # of each group but the control

    def to_dict(self) -> dict[str, Any]:
        values = asdict(self)
        del values["pilot"], values["tipping"]
        values["tipping_points"] = {
            sensitivity.group: sensitivity.point(self.level) for sensitivity in self.tipping or ()
        }
        optional = "t2max", "model", "imputation", "tipping_points"
        return {key: values[key] for key in values if values[key] or key not in optional}


def described_groups(data: Dataset, used: list[Reals], fitted: Reals) -> list[Group]:
    """``used`` has each group's values that the method used, and ``fitted`` is [group, visit]."""
    described = []
    for index, (name, values, means) in enumerate(
        zip(data.groups.names, used, fitted, strict=True)
    ):
        seen = ~np.isnan(data.values[data.group_of == index])
        counts = (~np.isnan(values)).sum(axis=0)
        described.append(
            Group(
                name=name,
                subjects=len(seen),
                counts=seen.sum(axis=0).tolist(),
                counts_used=counts.tolist(),
                observed_means=(
                    np.nansum(values, axis=0) / np.where(counts, counts, np.nan)
                ).tolist(),
                fitted_change=(means - means[0]).tolist(),
                fitted_means=means.tolist(),
            )
        )
    return described
