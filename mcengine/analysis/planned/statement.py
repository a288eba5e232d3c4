"""What is planned: by a trial's config, by flags, or by a config with flags over it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from mcengine.base.errors import InputError, SettingError, nearest
from mcengine.base.words import listed
from mcengine.engine import agenda
from mcengine.engine import config as configs
from mcengine.engine.config import Config, Source
from mcengine.plans.plan import Plan
from mcengine.reading.sheet import folded
from mcengine.studies.common.attendance import ANY_SIZE
from mcengine.studies.common.checking import validated
from mcengine.studies.trial.scenario import TrialScenario
from mcengine.studies.trial.stated.analyses import BUILT_IN
from mcengine.studies.trial.stated.options import Options, check_one_endpoint_for_delta
from mcengine.studies.trial.stated.parameters import Parameters

_OF_SIMULATION = ("estimator", "precision", "versus")
_OF_THE_FIT = {"inference", "variance", "delta"}  # flags that take more values than the options do
_OF_THE_DATA = {"baseline", "target"}  # flags that may name a visit, and so wait for the data


@dataclass
class Statement:
    """Its options have one method, one level and one adjustment."""

    options: Options
    scenario: TrialScenario | None = None  # if there is a config
    source: str = "the plan"

    def __post_init__(self) -> None:
        # These refuse a method that the options rule out, and a margin with no alternative.
        self.analysis = self.options.analyses[0]
        if not self.scenario:
            self.plan(["control", "other"])

    @property
    def first(self) -> int:
        """The plan's first visit that is an outcome: 1 after a baseline, or else 0."""
        return self.options.first

    @property
    def arms(self) -> list[str] | None:
        return self.scenario.parameters.arms if self.scenario else None

    @property
    def endpoints(self) -> list[str]:
        """Those that are tested. The name is empty if the plan gives none."""
        tested = self.scenario.design.hypotheses if self.scenario else []
        return list(dict.fromkeys(hypothesis.endpoint for hypothesis in tested)) or [""]

    @property
    def covariates(self) -> list[str]:
        return self.scenario.endpoints.covariate_names if self.scenario else []

    def request_fields(self, flags: Mapping[str, Any], contrasts: object) -> dict[str, Any]:
        """For the ``Request`` that fits the model. Its baseline is settled once there are data."""
        if not isinstance(contrasts, str) or folded(contrasts) != "baseline":
            raise SettingError("contrasts", "a plan has a target in their place. Give --target.")
        if flags.get("delta"):
            check_one_endpoint_for_delta(self.endpoints)
        method, inference, delta = self.analysis
        fields: dict[str, Any] = dict.fromkeys(_OF_THE_FIT)
        if self.options.imputes:
            fields |= {"variance": inference, "delta": delta}
        elif method == "mmrm":
            fields["inference"] = inference
        fields |= {key: flags[key] for key in fields if key in flags}
        return fields | {
            "method": method,
            "by_default": "method" not in flags and not self.scenario,
            "covariates_by_visit": bool(self.covariates),
            "adjust": "none",
            "baseline": None if method == "within" else "none",
        }

    def changed(self, **changes: object) -> Self:
        options = validated(Options, self.options.model_dump(exclude_unset=True) | changes)
        scenario = self.scenario and TrialScenario(self.scenario.parameters, options)
        return replace(self, options=options, scenario=scenario)

    def plan(self, arms: Sequence[str]) -> Plan:
        """With these names for the arms."""
        if not self.scenario:
            (plan,) = self.options.plans(self.options.hypotheses_for(arms, [""])).values()
            return plan
        (plan,) = self.scenario.plans.values()
        names = dict(zip(map(str, self.scenario.group_labels), arms, strict=True))
        return plan.with_arms_called(names, also_hypotheses=not self.options.hypotheses)


def _options(written: Mapping[str, object], flags: Mapping[str, Any]) -> Options:
    replaced = {*_OF_SIMULATION, *flags} - {"baseline"}
    if replaced & {"level", "alpha"}:
        replaced |= {"level", "alpha"}
    kept = {key: written[key] for key in written.keys() - replaced}
    passed_on = {key: flags[key] for key in flags.keys() - _OF_THE_FIT - _OF_THE_DATA}
    options = validated(Options, {"method": "mmrm"} | kept | passed_on)

    settings = ["method", "adjust", "level" if options.alpha is None else "alpha"]
    settings += ["inference"] if options.method == ["mmrm"] else []
    settings += ["variance", "delta"] if options.imputes else []
    for key in settings:
        choices = list(map(str, getattr(options, key) or ()))
        if len(choices) > 1:
            raise SettingError(
                key, f"this lists {listed(choices)}, but data get one. Choose it with --{key}."
            )
    (method,) = options.method
    if method not in BUILT_IN:
        problem = f"data get a built-in one, not '{method}'. {nearest(method, BUILT_IN)}"
        raise SettingError("method", problem)
    return options


def _from_config(config: Config, flags: Mapping[str, Any]) -> Statement:
    name = config.document.name
    if config.kind.name != "trial":
        raise InputError(f"{name}: a design is a trial's config, but this is {config.kind.name}.")
    values, places = agenda.only_setting(config)
    try:
        parameters = validated(Parameters, values)
        if parameters.n is None and parameters.counts is None:
            if parameters.looks:
                raise SettingError(
                    "n",
                    "this is missing. A look's information is a share of that at the planned "
                    "size, so add the n that the trial was planned with.",
                )
            parameters = parameters.model_copy(update={"n": ANY_SIZE})
        options = _options(config.options, flags)
        return Statement(options, TrialScenario(parameters, options), name)
    except SettingError as error:
        if error.key in flags:
            raise
        raise agenda.located(config, places, error) from None


def make(
    design: Source | None, overrides: Mapping[str, object] | None, flags: Mapping[str, Any]
) -> Statement:
    """``flags`` are those that were given."""
    if design is None:
        return Statement(_options({}, flags))
    return _from_config(configs.load(design, overrides), flags)
