"""The ways to analyse a trial, and the numbers that its kernel knows them by."""

from typing import NamedTuple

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
INFERENCES = {
    "kenward-roger": inputs.KENWARD_ROGER,
    "observed": inputs.OBSERVED,
    "satterthwaite": inputs.SATTERTHWAITE,
}


class Analysis(NamedTuple):
    method: str
    inference: str = ""  # for a method that imputes, its variance
    delta: float | None = None
