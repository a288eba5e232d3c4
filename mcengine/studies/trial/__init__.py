"""The trial study: each arm against the control, by MMRM and its rivals."""

from mcengine.studies.common.contract import StudyKind
from mcengine.studies.common.repeated import check_retention, planning_for
from mcengine.studies.trial.options import Options
from mcengine.studies.trial.parameters import DEPTHS, Parameters
from mcengine.studies.trial.scenario import TrialScenario

STUDY = StudyKind(
    "trial",
    Parameters,
    Options,
    TrialScenario,
    kernel_version=3,
    keys=("arm", "level", "adjust", "inference"),
    measures={
        "rejection": "Rejection rate",
        "coverage": "Coverage",
        "power_any": "Power to find any arm",
        "power_all": "Power to find all true differences",
        "familywise_error": "Familywise error rate",
        "truth": "True difference",
        "bias": "Bias",
        "empirical_se": "Empirical standard error",
        "model_se": "Model standard error",
        "expected_n": "Expected number of subjects",
        "expected_duration": "Expected duration",
        "repeated_coverage": "Coverage at all the looks",
        "time": "Time of the look",
        "information": "Share of the information",
        "boundary": "Boundary for z",
        "stop_efficacy": "Chance of stopping for efficacy",
        "stop_futility": "Chance of stopping for futility",
        "failed": "Share that could not be analysed",
    },
    columns=("counts", "p", "k", "n", "sigma2", "rho"),
    depths=DEPTHS,
    lists_of_names=("arms",),
    not_in_draws=("arms", "accrual", "looks", "effect_at"),
    check_grid=check_retention,
    planning=planning_for("power_any", "power_all", "rejection"),
)
