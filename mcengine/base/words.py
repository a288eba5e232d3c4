"""Lists, shares, times and labels as they stand in a sentence."""

import contextlib
import math
import re
from collections.abc import Iterable, Sequence


def listed(words: Sequence[str], conjunction: str = "and") -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def quoted(names: Iterable[str], conjunction: str = "and") -> str:
    return listed([f"'{name}'" for name in names], conjunction)


def listed_numbers(values: Iterable[float]) -> str:
    return listed([f"{value:zg}" for value in values])


def arm_in_words(label: object) -> str:
    """From its name or its number."""
    return f"the arm '{label}'" if isinstance(label, str) else f"arm {label:g}"


def percent(share: float, digits: int = 6) -> str:
    return f"{100 * share:.{digits}g}%"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def printable(text: str) -> str:
    """Control characters in a label could redraw the terminal or end a row."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def fraction(written: object) -> float:
    """From 0.25 or 1/4; NaN if it is neither."""
    top, slash, bottom = str(written).partition("/")
    with contextlib.suppress(ValueError, ArithmeticError):
        return int(top) / int(bottom) if slash else float(top)
    return math.nan


def share(written: object) -> float:
    """From 0.9 or 90%."""
    text = str(written).strip()
    try:  # 57.3 / 100 would not be 0.573
        return float(f"{text[:-1].strip()}e-2" if text.endswith("%") else text)
    except ValueError:
        raise ValueError("it should be a number or a percentage, such as 0.9 or 90%") from None


def share_or_fraction(written: object) -> float:
    """From 0.5, 50% or 1/2."""
    return fraction(written) if "/" in str(written) else share(written)
