"""The errors and warnings that users see."""

import contextlib
import contextvars
import difflib
import re
import warnings
from collections.abc import Iterable, Iterator

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # all but the tab and the line feed


def escaped(message: str) -> str:
    """A label's control characters, such as colour codes, are shown and not obeyed."""
    return _CONTROLS.sub(lambda control: repr(control[0])[1:-1], message)


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the fix."""

    def __str__(self) -> str:
        return escaped(super().__str__())


class SettingError(InputError):
    """A bad value of one key. Whoever knows where the key was written adds the place.

    ``within`` are the keys that lead to the fault, in a value that has keys of its own.
    """

    def __init__(self, key: str, message: str, within: tuple[str, ...] = ()) -> None:
        super().__init__(key, message, within)
        self.key = key
        self.message = message
        self.within = within

    def __str__(self) -> str:
        return escaped(": ".join([self.key, *self.within, self.message]))

    def under(self, key: str, *within: str) -> "SettingError":
        """The same fault, as one in a part of another key's value."""
        return type(self)(key, self.message, (*within, self.key, *self.within))


@contextlib.contextmanager
def naming(source: str) -> Iterator[None]:
    """Put a file's name before an error that has no place of its own."""
    try:
        yield
    except SettingError:
        raise
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


class RunError(RuntimeError):
    """A failure that is no fault of the input, such as a full disk or a lost scheduler."""


class PrecisionWarning(UserWarning):
    """A result is less precise than was asked. Its stated error is still right."""


_imprecision: contextvars.ContextVar[list[str]] = contextvars.ContextVar("imprecision")


def warn_of_imprecision(message: str, stacklevel: int) -> None:
    collected = _imprecision.get(None)
    if collected is None:
        warnings.warn(message, PrecisionWarning, stacklevel=stacklevel + 1)
    else:
        collected.append(message)


@contextlib.contextmanager
def collecting_imprecision() -> Iterator[list[str]]:
    """Collect this thread's warnings. ``warnings.catch_warnings`` would take every thread's."""
    collected: list[str] = []
    token = _imprecision.set(collected)
    try:
        yield collected
    finally:
        _imprecision.reset(token)


def nearest(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the closest valid word, and lists them all."""
    names = {str(choice).casefold(): str(choice) for choice in choices if str(choice)}
    listed = ", ".join(list(names.values())[:30]) + (", ..." if len(names) > 30 else "")
    close = difflib.get_close_matches(str(word).casefold(), names, n=1, cutoff=0.5)
    return (f"Did you mean '{names[close[0]]}'? " if close else "") + f"Choose from: {listed}."


def one_of(key: str, word: object, choices: Iterable[str]) -> str:
    """The valid word that ``word`` spells, in any letter case."""
    spelt = {choice.casefold(): choice for choice in choices}
    folded = str(word).strip().casefold()
    if folded not in spelt:
        raise SettingError(key, f"'{word}' is not known. {nearest(word, spelt.values())}")
    return spelt[folded]
