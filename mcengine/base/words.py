"""Lists and shares as they stand in a sentence."""

from collections.abc import Sequence


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def percent(share: float, digits: int = 6) -> str:
    return f"{100 * share:.{digits}g}%"
