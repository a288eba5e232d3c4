"""Declaring a user's own study."""

import functools
import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pydantic
from numpy.typing import ArrayLike
from pydantic.fields import FieldInfo

from mcengine.base.errors import SettingError, one_of
from mcengine.studies.common.contract import OwnCode, Planning, StudyKind
from mcengine.studies.common.settings import Settings, Whole
from mcengine.studies.own import digests, estimates
from mcengine.studies.own.scenario import Definition, OwnScenario

_KINDS = ("mean", "proportion", "rms", "sd", "estimates")
_RESERVED = ("method", "measure", "estimate", "mcse", "replications")


@dataclass(frozen=True)
class Study:
    """Your own simulation, with grids, errors, resuming, clusters and tables.

    Parameters
    ----------
    name
        What a config's ``study`` key calls it.
    simulate
        ``simulate(rng, size, **parameters)`` draws ``size`` replications from the NumPy generator
        ``rng`` alone, and returns a dict of arrays of that length. A key is a measure, or a pair
        (method, measure). NaN or a mask marks a replication that failed. Several threads may
        call it at once.
    parameters
        Each parameter's default: a number, text, a boolean, or a list of numbers.
    measures
        How each measure is summarised: "mean", "proportion", "rms" (root mean square) or "sd";
        or "estimates", for the performance measures of an ``Estimates``.
    block
        The replications in one call. Changing it changes the random numbers.
    """

    name: str
    simulate: Callable[..., Mapping[Any, object]]
    parameters: Mapping[str, ArrayLike]
    measures: Mapping[str, str]
    block: int = 1000

    def __post_init__(self) -> None:
        for measure, kind in self.measures.items():
            one_of(f"measures['{measure}']", kind, _KINDS)
        for name in self.parameters:
            if name in _RESERVED or not name.isidentifier() or name.startswith("_"):
                raise SettingError("parameters", f"'{name}' cannot be a parameter. Rename it.")
        if not isinstance(self.block, int) or not 1 <= self.block <= 10**7:
            raise SettingError("block", "give a whole number from 1 to 10,000,000.")


def _field(name: str, default: object) -> tuple[object, FieldInfo]:
    kinds: dict[type, object] = {bool: bool, int: Whole, float: float, str: str}
    default = np.asarray(default).tolist()
    if isinstance(default, list):
        annotation: object = list[int | float] if np.ndim(default) == 1 else list[list[int | float]]
    elif type(default) in kinds:
        annotation = kinds[type(default)]
    else:
        raise SettingError("parameters", f"'{name}' needs a number, text or list as its default.")
    hint = f"Its default is {default!r}" + (
        ": write it as a float to allow fractions." if annotation is Whole else "."
    )
    return Annotated[annotation, pydantic.Field(alias=name, description=hint)], default


def _measures(study: Study) -> dict[str, tuple[str, str]]:
    """The title and the kind of each measure in the table."""
    measures: dict[str, tuple[str, str]] = {}
    for name, given in study.measures.items():
        kind = one_of("measures", given, _KINDS)
        added = {name: (name, kind)}
        if kind == "estimates":
            added = {
                f"{name}_{suffix}": (f"{title} of {name}", summary)
                for suffix, (title, summary) in estimates.MEASURES.items()
            }
        twice = sorted(added.keys() & measures.keys())
        if twice:
            raise SettingError("measures", f"two of them would be called {twice[0]}. Rename one.")
        measures |= added
    return measures


def _planning(study: Study, kinds: dict[str, str]) -> Planning | None:
    """Any proportion can be searched for. One that is named like a power is the default."""
    rates = [name for name, kind in kinds.items() if kind == "proportion"]
    rates.sort(key=lambda name: not ("power" in name or "reject" in name))
    if not rates or not isinstance(study.parameters.get("n"), int | float | np.number):
        return None
    return Planning(dict.fromkeys(rates, ""), lambda values, n: values | {"n": n})


def _own_code(study: Study) -> OwnCode:
    declared = sorted(study.measures.items()), study.block, dict(study.parameters)
    described = repr((digests.source(study.simulate), *declared))
    return OwnCode(
        hashlib.sha256(described.encode()).hexdigest()[:16],
        functools.partial(digests.digests, study.simulate),
    )


def kind_of(study: Study) -> StudyKind:
    if not isinstance(study, Study):
        raise SettingError("study", f"give a mcengine.Study, not {study!r}.")
    measures = _measures(study)
    kinds = {name: kind for name, (_, kind) in measures.items()}
    estimands = frozenset(study.measures.keys() - kinds.keys())
    definition = Definition(study.name, study.simulate, study.block, kinds, estimands)
    # Aliases, so that a parameter may share its name with a method of the model.
    fields: Any = {f"value_{name}": _field(name, value) for name, value in study.parameters.items()}
    return StudyKind(
        study.name,
        pydantic.create_model("Parameters", __base__=Settings, **fields),
        Settings,
        functools.partial(OwnScenario, definition),
        measures={name: title for name, (title, _) in measures.items()},
        columns=tuple(study.parameters),
        depths={name: np.ndim(value) for name, value in study.parameters.items()},
        planning=_planning(study, kinds),
        own_code=_own_code(study),
    )
