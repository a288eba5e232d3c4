"""The methods that a user supplies: checking them, and recognising their code."""

import hashlib
import inspect
from collections.abc import Mapping

from mcengine.base.errors import SettingError
from mcengine.base.words import printable
from mcengine.studies.common.contract import Digests, Methods
from mcengine.studies.own import digests
from mcengine.studies.trial.methods.each_trial import EachTrial
from mcengine.studies.trial.stated.analyses import built_in_name

_EXAMPLE = "such as {'completers': completers}"


def _takes_trials(function: object) -> bool:
    """Whether it can be called with one argument, as far as that can be told."""
    if isinstance(function, EachTrial):
        return True
    if not callable(function):
        return False
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return False
    except ValueError:  # it has no signature
        pass
    return True


def _check_name(name: object, earlier: list[str]) -> None:
    if not isinstance(name, str) or not name or name != " ".join(printable(name).split()):
        raise SettingError("methods", f"{name!r} cannot be a name. Give plain text, {_EXAMPLE}.")
    if built_in_name(name):
        raise SettingError(
            "methods", f"'{name}' is the name of a built-in method. Rename yours, as to my_{name}."
        )
    if name.casefold() in map(str.casefold, earlier):
        raise SettingError("methods", f"two of them are called '{name}'. Rename one.")


def check(methods: object) -> None:
    if not isinstance(methods, Mapping):
        raise SettingError("methods", f"give a dict of names and functions, {_EXAMPLE}.")
    names = list(methods)
    for place, name in enumerate(names):
        _check_name(name, names[:place])
        if not _takes_trials(methods[name]):
            raise SettingError(
                "methods",
                f"'{name}' must be a function of one argument, the trials. For a function of one "
                "trial's values and arms, put @mcengine.each_trial above it.",
            )


def digests_of(methods: Methods) -> Digests:
    """By each way that all of them have one."""
    by_method = [digests.digests(function) for function in methods.values()]
    ways = [way for way in by_method[0] if all(way in of_one for of_one in by_method)]
    return {
        way: hashlib.sha256("".join(of_one[way] for of_one in by_method).encode()).hexdigest()[:16]
        for way in ways
    }
