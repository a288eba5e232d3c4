"""What an analysis finds. The fields are the keys of its JSON, which docs/analyze.md explains."""

from dataclasses import asdict, dataclass
from typing import Any

from mcengine.estimators.estimate import Estimate
from mcengine.models.intraclass import BoxTest
from mcengine.models.procedures import FTest


@dataclass(frozen=True)
class Group:
    name: str
    subjects: int
    counts: list[int]  # at each visit
    counts_used: list[int]  # by the method
    observed_means: list[float]
    fitted_change: list[float]  # from the first visit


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


@dataclass(frozen=True)
class PairTest:
    """Of two groups' whole profiles."""

    groups: list[str]
    t2: float
    pvalue: float  # adjusted by the law of T²max
    pvalue_error: float
    bonferroni_pvalue: float


@dataclass(frozen=True)
class T2MaxCritical:
    critical: float
    error: float
    bonferroni_critical: float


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

    def to_dict(self) -> dict[str, Any]:
        values = asdict(self)
        if self.t2max is None:
            del values["t2max"]
        return values
