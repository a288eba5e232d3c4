"""Making a method, which takes many trials at once, of a function that takes one."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.base.errors import InputError, nearest
from mcengine.models.samples import Trials
from mcengine.studies.common.fit_results import FitResults
from mcengine.studies.own.estimates import Estimates, numbers

_BY_TRIAL = ("values", "endpoints", "covariates")  # the attributes whose first index is the trial
_FURTHER = ("times", "endpoints", "covariates", "means", "due", "look", "rng")


class MethodRaised(Exception):
    """The user's function raised this error, at this place among the trials if that is known."""

    def __init__(self, error: Exception, place: int | None = None) -> None:
        super().__init__(error, place)
        self.error = error
        self.place = place


def as_estimates(returned: object) -> Estimates:
    """A ``ValueError`` says what was needed."""
    if isinstance(returned, Estimates):
        return returned
    if isinstance(returned, tuple) and 2 <= len(returned) <= len(FitResults._fields):
        named = zip(FitResults._fields, returned, strict=False)
        return Estimates(**{name: item for name, item in named if item is not None})
    raise ValueError(
        f"mcengine.Estimates, or a tuple such as (estimate, se, df), and not {returned!r:.60}"
    )


def _attributes_taken(function: Callable[..., object]) -> list[str]:
    """Those of ``Trials``, in the order of the function's parameters."""
    name = getattr(function, "__name__", repr(function))
    parameters = list(inspect.signature(function).parameters.values())
    if len(parameters) < 2:
        raise InputError(f"each_trial: '{name}' must take one trial's values, and the arms.")
    taken = ["values", "arm"]
    for place, parameter in enumerate(parameters[2:], 2):
        if parameter.name in _FURTHER and place == len(taken):
            taken.append(parameter.name)
        elif parameter.name in _FURTHER:
            raise InputError(
                f"each_trial: in '{name}', put '{parameter.name}' before the parameters that have "
                "defaults of their own."
            )
        elif parameter.default is parameter.empty and parameter.kind != parameter.VAR_KEYWORD:
            raise InputError(
                f"each_trial: '{name}' takes '{parameter.name}', which a trial does not have. "
                f"{nearest(parameter.name, _FURTHER)} Or give it a default."
            )
    return taken


def _copied(result: Estimates) -> Estimates:
    """As arrays of its own, since the function may fill the same ones for the next trial."""
    fields = {name: getattr(result, name) for name in (*FitResults._fields, "truth")}
    try:
        copies = {name: numbers(item).copy() for name, item in fields.items() if item is not None}
    except (TypeError, ValueError):
        raise ValueError("real numbers") from None
    return dataclasses.replace(result, **copies)  # type: ignore[arg-type]


def _stacked(results: list[Estimates]) -> Estimates:
    """A trial that fails may give a bare NaN where the others give arrays."""
    truths = [np.asarray(result.truth) for result in results if result.truth is not None]
    if not all(np.array_equal(truth, truths[0]) for truth in truths):
        raise ValueError("the same truth in every trial")
    fields: dict[str, Any] = {"truth": truths[0] if truths else None}
    for name in FitResults._fields:
        items = [getattr(result, name) for result in results]
        if any(item is not None for item in items):
            try:
                fields[name] = np.array(np.broadcast_arrays(*items), float)
            except ValueError:
                raise ValueError(f"as many numbers for {name} in every trial") from None
    return dataclasses.replace(results[0], **fields)


def _split(rows: np.ndarray, like: object) -> object:
    """From each trial's numbers end to end, to a tuple of arrays like one trial's."""
    if not isinstance(like, tuple):
        return like
    arrays: list[np.ndarray | None] = []
    for item in like:
        size = 0 if item is None else np.size(item)
        arrays.append(rows[:, :size].reshape(-1, *np.shape(item)) if size else None)
        rows = rows[:, size:]
    return tuple(arrays)


class EachTrial:
    """It keeps no state but the function, which is all that its digest covers."""

    __wrapped__: Callable[..., object]

    def __init__(self, function: Callable[..., object]) -> None:
        functools.update_wrapper(self, function, updated=())
        self.attributes = _attributes_taken(function)
        self.is_compiled = hasattr(function, "py_func")

    def __call__(self, *arguments: Any, **keywords: Any) -> object:
        """On ``Trials`` it is a method, and on anything else still the function."""
        if arguments and isinstance(arguments[0], Trials):
            return self.on_trials(arguments[0])
        return self.__wrapped__(*arguments, **keywords)

    def on_trials(self, trials: Trials) -> Estimates:
        return self._compiled(trials) if self.is_compiled else self._interpreted(trials)

    def _arguments(self, trials: Trials) -> tuple[Any, ...]:
        """Each trial has its own row of every array, so that it cannot spoil the next's."""
        arguments = []
        for name in self.attributes:
            value = getattr(trials, name)
            if name in _BY_TRIAL:
                value = np.ascontiguousarray(value)
            elif isinstance(value, np.ndarray):
                value = value[None].repeat(len(trials), axis=0)
            arguments.append(value)
        return tuple(arguments)

    def _interpreted(self, trials: Trials) -> Estimates:
        arguments = self._arguments(trials)
        results = []
        for index in range(len(trials)):
            rows = [item[index] if isinstance(item, np.ndarray) else item for item in arguments]
            try:
                returned = self.__wrapped__(*rows)
            except Exception as error:
                raise MethodRaised(error, index) from error
            results.append(_copied(as_estimates(returned)))
        return _stacked(results)

    def _compiled(self, trials: Trials) -> Estimates:
        from mckernels.harness.each_trial import call_on_each

        arguments = self._arguments(trials)
        reached = np.zeros(1, np.int64)
        try:
            last, rows = call_on_each(self.__wrapped__, arguments, len(trials), reached)
        except Exception as error:
            raise MethodRaised(error, int(reached[0])) from error
        return as_estimates(_split(rows, last))


def each_trial(function: Callable[..., object]) -> EachTrial:
    """Make a method of a function that analyses one trial. Use it as a decorator.

    The function takes ``values[subject, visit]`` and ``arm[subject]``, and then any of ``times``,
    ``endpoints``, ``covariates``, ``means``, ``due``, ``look`` and ``rng``, as in ``Trials``. It
    returns ``Estimates``, or the tuple ``(estimate, se, df, pvalue, lower, upper)``. That may end
    early, or hold None. Each item is a number, or has one for each hypothesis.

    If the function is Numba's, the loop over the trials is compiled too, and runs on all threads.
    """
    return EachTrial(function)
