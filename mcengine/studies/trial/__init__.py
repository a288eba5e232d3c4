"""The trial study: each arm against the control, by MMRM and its rivals."""

from mcengine.studies.common.contract import StudyKind
from mcengine.studies.common.parameters import SEVERAL_GROUPS_DEPTHS, SeveralGroups
from mcengine.studies.common.repeated import doubt_about_retention, planning_for
from mcengine.studies.trial.options import Options
from mcengine.studies.trial.scenario import TrialScenario

STUDY = StudyKind(
    "trial",
    SeveralGroups,
    Options,
    TrialScenario,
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
        "failed": "Share that could not be analysed",
    },
    columns=("counts", "p", "k", "n", "sigma2", "rho"),
    depths=SEVERAL_GROUPS_DEPTHS,
    doubt=doubt_about_retention,
    planning=planning_for("power_any", "power_all", "rejection"),
)
