"""A user's own study."""

import ast
import functools
import hashlib
import inspect
import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pydantic

from mcengine.errors import InputError, SettingError, one_of
from mcengine.estimators import moments, performance
from mcengine.estimators.performance import Powers
from mcengine.studies.base import Arrays, Label, Row, Scenario, StudyKind
from mcengine.studies.settings import Settings, Whole, as_label
from mckernels.inputs import Draws, Integers, Reals

_KINDS = ("mean", "proportion", "rms", "sd")
_POWERS = {"mean": 2, "proportion": 1, "rms": 4, "sd": 4}  # the sums that each needs
_RESERVED = ("method", "measure", "estimate", "mcse", "replications")
_LARGEST = 1e70  # its fourth power is still a float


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
        (method, measure). NaN marks a replication that failed. Several threads may call it at once.
    parameters
        Each parameter's default: a number, text, a boolean, or a list of numbers.
    measures
        How each measure is summarised: "mean", "proportion", "rms" (root mean square) or "sd".
    block
        The replications in one call. Changing it changes the random numbers.
    """

    name: str
    simulate: Callable[..., Mapping[Any, Any]]
    parameters: Mapping[str, Any]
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


class _OwnScenario(Scenario):
    def __init__(self, study: Study, parameters: Settings, options: Settings) -> None:
        self.study, self.block = study, study.block
        self.values = parameters.model_dump(by_alias=True)

    def labels(self) -> dict[str, Label]:
        return {
            name: as_label(value) if isinstance(value, list) else value
            for name, value in self.values.items()
        }

    def _refuse(self, problem: str) -> InputError:
        return InputError(f"study '{self.study.name}' with {self.values}: simulate {problem}")

    def _checked(self, key: Any, given: Any) -> tuple[str, str, Reals]:
        method, measure = key if isinstance(key, tuple) and len(key) == 2 else ("", key)
        if measure not in self.study.measures:
            raise self._refuse(f"returned '{measure}', which is not among the measures.")
        try:
            values = np.asarray(given, dtype=float).reshape(self.block)
        except (TypeError, ValueError):
            raise self._refuse(f"must return {self.block} numbers for '{measure}'.") from None
        kind, finite = self.study.measures[measure].casefold(), values[np.isfinite(values)]
        if kind == "proportion" and not np.isin(finite, (0, 1)).all():
            raise self._refuse(f"must return True or False for the proportion '{measure}'.")
        if (abs(finite) > _LARGEST).any():
            raise self._refuse(f"returned a '{measure}' beyond {_LARGEST:g}. Rescale it.")
        return repr((str(method), measure)), kind, values

    def _simulate_block(self, draws: Draws, block: int) -> Arrays:
        """Each measure's sums of powers 0, 1, 2 and so on, over the replications that succeeded."""
        rng = np.random.Generator(np.random.SFC64([*draws.key.tolist(), block]))
        try:
            returned = self.study.simulate(rng, self.block, **self.values)
        except Exception as error:
            raise self._refuse(f"raised {described(error)}") from error
        if not isinstance(returned, Mapping) or not returned:
            raise self._refuse("must return a dict with an array for each measure.")
        first, tally = block * self.block, {}
        for name, kind, values in (self._checked(*item) for item in returned.items()):
            finite = values[np.isfinite(values)]  # of the whole block, however much of it is wanted
            centre = float(np.median(finite)) if len(finite) else 0.0
            values = values[max(draws.start - first, 0) : draws.stop - first]
            values = values[np.isfinite(values)]
            tally[name] = np.array(moments.power_sums(values, centre, _POWERS[kind]))
        return tally

    def simulate(self, draws: Draws) -> Arrays:
        blocks = range(draws.start // self.block, -(-draws.stop // self.block))
        total: Arrays = {}
        with ThreadPoolExecutor(draws.threads) as pool:
            each = pool.map if draws.threads > 1 and len(blocks) > 1 else map
            for tally in each(functools.partial(self._simulate_block, draws), blocks):
                total |= {name: total.get(name, 0) + sums for name, sums in tally.items()}
        return total

    def summarise(self, tally: Arrays, replications: int) -> list[Row]:
        rows = []
        for name, sums in tally.items():
            method, measure = ast.literal_eval(name)
            sums = sums.reshape(-1, moments.WIDE_LIMBS)
            size = int(moments.total(sums[0], moments.WIDE_POINT))
            found = _summary(self.study.measures[measure].casefold(), sums, size)
            rows.append(Row((), method, measure, *found, size))
            if size < replications:
                failed = moments.proportion(replications - size, replications)
                rows.append(Row((), method, f"{measure}_failed", *failed, replications))
        return rows


def described(error: Exception) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} at {frame.filename}:{frame.lineno}: {error}"


def _summary(kind: str, sums: Integers, size: int) -> tuple[float, float]:
    if kind == "proportion":
        return moments.proportion(int(moments.total(sums[1], moments.WIDE_POINT)), size)
    powers = Powers.from_sums(
        size, [moments.total(limbs, moments.WIDE_POINT) for limbs in sums[1:]]
    )
    if kind == "rms":
        return performance.root_mean(powers.squared())
    return (performance.mean if kind == "mean" else performance.standard_deviation)(powers)


def _field(name: str, default: Any) -> tuple[Any, Any]:
    kinds: dict[Any, Any] = {bool: bool, int: Whole, float: float, str: str}
    default = np.asarray(default).tolist()
    if isinstance(default, list):
        annotation: Any = list[int | float] if np.ndim(default) == 1 else list[list[int | float]]
    elif type(default) in kinds:
        annotation = kinds[type(default)]
    else:
        raise SettingError("parameters", f"'{name}' needs a number, text or list as its default.")
    hint = f"Its default is {default!r}" + (
        ": write it as a float to allow fractions." if annotation is Whole else "."
    )
    return Annotated[annotation, pydantic.Field(alias=name, description=hint)], default


def kind_of(study: Study) -> StudyKind:
    if not isinstance(study, Study):
        raise SettingError("study", f"give a mcengine.Study, not {study!r}.")
    try:
        source = inspect.getsource(getattr(study.simulate, "py_func", study.simulate))
    except (OSError, TypeError):
        source = ""
    described = repr((source, sorted(study.measures.items()), study.block, dict(study.parameters)))
    # Aliases, so that a parameter may share its name with a method of the model.
    fields: Any = {f"value_{name}": _field(name, value) for name, value in study.parameters.items()}
    return StudyKind(
        study.name,
        pydantic.create_model("Parameters", __base__=Settings, **fields),
        Settings,
        functools.partial(_OwnScenario, study),
        measures={name: name for name in study.measures},
        columns=tuple(study.parameters),
        depths={name: np.ndim(value) for name, value in study.parameters.items()},
        fingerprint=hashlib.sha256(described.encode()).hexdigest()[:16],
    )
