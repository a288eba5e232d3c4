"""The trial study: hypotheses about its arms, tested by MMRM and its rivals."""

import dataclasses
import functools

from mcengine.studies.common.contract import Methods, OwnCode, StudyKind
from mcengine.studies.common.repeated import check_retention, planning_for
from mcengine.studies.trial.scenario import KEYS, TrialScenario
from mcengine.studies.trial.stated.options import Options
from mcengine.studies.trial.stated.parameters import DEPTHS, Parameters


def _with_methods(methods: Methods, options: Options) -> StudyKind:
    from mcengine.studies.trial.methods import supplied

    supplied.check(methods)
    chosen = {name: methods[name] for name in options.for_own_methods(methods).own_methods}
    return dataclasses.replace(
        STUDY,
        scenario=functools.partial(TrialScenario, supplied=chosen),
        own_code=OwnCode("", functools.partial(supplied.digests_of, chosen), tuple(chosen)),
    )


STUDY = StudyKind(
    "trial",
    Parameters,
    Options,
    TrialScenario,
    kernel_version=4,
    keys=KEYS,
    measures={
        "rejection": "Rejection rate",
        "rejection_difference": "Difference in the rejection rate",
        "coverage": "Coverage",
        "success": "Chance of success",
        "power_any": "Power to find any arm",
        "power_all": "Power to find all true differences",
        "familywise_error": "Familywise error rate",
        "truth": "True difference",
        "bias": "Bias",
        "empirical_se": "Empirical standard error",
        "model_se": "Model standard error",
        "relative_precision": "Relative precision",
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
    with_methods=_with_methods,
)
