"""Lists and shares as they stand in a sentence."""

import contextlib
import math
from collections.abc import Iterable, Sequence


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def listed_numbers(values: Iterable[float]) -> str:
    return listed([f"{value:zg}" for value in values])


def percent(share: float, digits: int = 6) -> str:
    return f"{100 * share:.{digits}g}%"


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
