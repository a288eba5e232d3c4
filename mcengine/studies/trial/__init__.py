"""The trial study: hypotheses about its arms, tested by MMRM and its rivals."""

from mcengine.studies.common.contract import StudyKind
from mcengine.studies.common.repeated import check_retention, planning_for
from mcengine.studies.trial.scenario import KEYS, TrialScenario
from mcengine.studies.trial.stated.options import Options
from mcengine.studies.trial.stated.parameters import DEPTHS, Parameters

STUDY = StudyKind(
    "trial",
    Parameters,
    Options,
    TrialScenario,
    kernel_version=4,
    keys=KEYS,
    measures={
        "rejection": "Rejection rate",
        "coverage": "Coverage",
        "success": "Chance of success",
        "power_any": "Power to find any arm",
        "power_all": "Power to find all true differences",
        "familywise_error": "Familywise error rate",
        "truth": "True difference",
        "bias": "Bias",
        "empirical_se": "Empirical standard error",
        "model_se": "Model standard error",
        "expected_n": "Expected number of subjects",
        "expected_duration": "Expected duration",
        "dropped": "Chance of being dropped for futility",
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
    numbers_or_matrices=("endpoint_correlation",),
    not_in_draws=("arms", "accrual", "looks", "effect_at"),
    check_grid=check_retention,
    planning=planning_for("power_any", "power_all", "rejection", "success")._replace(
        asked_for=lambda options: options.success and "success"
    ),
)
