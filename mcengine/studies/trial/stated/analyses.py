"""The ways to analyse a trial, and the numbers that its kernel knows them by."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from mcengine.base.errors import SettingError, nearest
from mcengine.models import imputation
from mcengine.studies.trial.stated.entries import as_name
from mckernels import inputs

RIVALS = {"ancova": inputs.ANCOVA, "locf": inputs.LOCF, "within": inputs.WITHIN_SUBJECTS}
METHODS = ("mmrm", *RIVALS)  # by default
WITH_LOOKS = ("mmrm", "ancova")
WITH_COVARIATES = ("mmrm", "ancova", "locf")
IMPUTATIONS = {
    "mar": inputs.MAR,
    "jump": inputs.JUMP,
    "copy": inputs.COPY,
    "increments": inputs.INCREMENTS,
}
BUILT_IN = (*METHODS, *IMPUTATIONS)
INFERENCES = {
    "kenward-roger": inputs.KENWARD_ROGER,
    "observed": inputs.OBSERVED,
    "satterthwaite": inputs.SATTERTHWAITE,
}


def built_in_name(written: object) -> str | None:
    """Its proper spelling, if it is a built-in method's."""
    folded = str(written).strip().casefold()
    folded = imputation.OTHER_NAMES.get(folded, folded)
    return folded if folded in BUILT_IN else None


def method_name(written: object) -> str:
    """Any other may be a user's own."""
    return built_in_name(written) or as_name(written)


def in_order(methods: Collection[str]) -> list[str]:
    """Each once, with the user's last. The tally's layout depends on it."""
    built_in = [method for method in BUILT_IN if method in methods]
    return built_in + sorted(set(methods) - set(BUILT_IN))


def with_supplied(listed: Collection[str], supplied: Collection[str]) -> list[str]:
    """The methods to run. If none of the user's is listed, they all join the others."""
    spellings = {name.casefold(): name for name in supplied}
    others = [name for name in listed if name not in BUILT_IN]
    for name in others:
        if name.casefold() not in spellings:
            hint = "" if supplied else " Your own method needs --methods FILE.py, or methods=."
            choices = nearest(name, [*BUILT_IN, *supplied])
            raise SettingError("method", f"'{name}' is not known. {choices}{hint}")
    chosen = [spellings[name.casefold()] for name in others] or supplied
    return in_order([*(name for name in listed if name in BUILT_IN), *chosen])


def without_own_methods(options: Mapping[str, object]) -> dict[str, object]:
    """A config's options as written, for drawing its samples where no method's code is at hand."""
    kept = {key: value for key, value in options.items() if key not in ("method", "versus")}
    written = options.get("method")
    names = written if isinstance(written, list) else [written]
    built_in = [name for name in names if built_in_name(name)]
    return kept | {"method": built_in} if built_in else kept


class Analysis(NamedTuple):
    method: str
    inference: str = ""  # for a method that imputes, its variance
    delta: float | None = None


def place_of(versus: str, analyses: list[Analysis]) -> int:
    """Of the analysis that the others are paired with: that method's first."""
    methods = [analysis.method for analysis in analyses]
    folded = list(map(str.casefold, methods))
    if versus.casefold() not in folded:
        choices = nearest(versus, methods)
        raise SettingError("versus", f"'{versus}' is not among the methods. {choices}")
    return folded.index(versus.casefold())
