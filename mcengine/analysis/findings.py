"""What an analysis finds. docs/analyze.md has its fields as the keys of the JSON."""

import copy
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from mcengine.analysis.pilot import Pilot
from mcengine.analysis.tipping import Sensitivity
from mcengine.estimators.estimate import Estimate
from mcengine.models.intraclass import BoxTest
from mcengine.models.mixed.fitted import Covariance
from mcengine.models.procedures import FTest
from mcengine.plans.decisions import Decision, Statistics
from mcengine.plans.plan import Plan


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
class VisitSummary:
    group: str
    visit: str
    n: int
    mean: float
    sd: float
    change: float  # from the baseline, among those who have both
    change_sd: float
    lsmean: float  # NaN where the method has none
    lsmean_se: float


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
class Look:
    """One hypothesis at one look."""

    look: int  # from 1
    name: str
    information: float
    z: float | None  # JSON has None for NaN
    boundary: float
    pvalue: float
    rejected: bool


@dataclass(frozen=True)
class Planned:
    """What a plan adds to the findings of its first fit."""

    plan: Plan
    control: str
    is_named: bool  # its hypotheses have names of their own
    endpoints: dict[str, "Findings"]  # each one's first fit
    outcomes: list[str]  # the visits after any baseline
    identity: dict[str, Any]  # by which a later look knows the plan
    statistics: Statistics
    decision: Decision
    looks: list[Look]  # so far; none for a fixed design
    values_seen: dict[str, int]  # by arm

    @property
    def hypotheses(self) -> list[dict[str, Any]]:
        decision = self.decision
        return [
            {
                "name": hypothesis.name,
                "arm": hypothesis.arm,
                "endpoint": hypothesis.endpoint or next(iter(self.endpoints)),
                "estimate": float(self.statistics.estimates[index]),
                "se": float(self.statistics.errors[index]),
                "df": float(self.statistics.df[index]),
                **decision.verdicts[index]._asdict(),
                **(decision.outlooks[index]._asdict() if decision.outlooks else {}),
                "versus": hypothesis.versus or self.control,
            }
            for index, hypothesis in enumerate(self.plan.hypotheses)
        ]

    def to_dict(self) -> dict[str, Any]:
        _, *further = self.endpoints
        return {
            "decision": self.decision.outcome,
            "success": self.decision.success,
            "dropped": list(self.decision.dropped),
            "looks": list(map(asdict, self.looks)),
            "values_seen": dict(self.values_seen),
            "plan": copy.deepcopy(self.identity),
            "further_endpoints": {name: self.endpoints[name].to_dict() for name in further},
        }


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
    summary: list[VisitSummary] = field(default_factory=list)
    statistics: Statistics | None = None  # of the request's target
    planned: Planned | None = None

    @property
    def hypotheses(self) -> list[dict[str, Any]]:
        return self.planned.hypotheses if self.planned else []

    @property
    def by_endpoint(self) -> dict[str, "Findings"]:
        """With an empty name, unless there are several."""
        endpoints = self.planned.endpoints if self.planned else {}
        return endpoints if len(endpoints) > 1 else {"": self}

    def to_dict(self) -> dict[str, Any]:
        values = asdict(replace(self, planned=None))
        for key in ("pilot", "tipping", "statistics", "planned"):
            del values[key]
        values["hypotheses"] = self.hypotheses
        if self.planned:
            values |= self.planned.to_dict()
        values["tipping_points"] = {
            sensitivity.group: sensitivity.point(self.level) for sensitivity in self.tipping or ()
        }
        optional = "t2max", "model", "imputation", "tipping_points"
        return {key: values[key] for key in values if values[key] or key not in optional}
