"""Values as text: numbers with as many digits as their error supports, and labels."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

_EXACT_DIGITS = 6
_TWO_DIGITS_BELOW = 2.95  # an error's leading digits, which would round to less than 3.0
_PLAIN_POWERS = range(-4, 7)  # of ten; other numbers get an exponent
_USUAL_LEVELS = (0.1, 0.05, 0.025, 0.01, 0.001)


def plain(value: object) -> str:
    """A parameter or a label."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return "" if value is None else str(value)


def decimals_for(error: float) -> int:
    """Down to the error's first digit, or its second where the first is 1 or 2."""
    return -math.floor(math.log10(error / _TWO_DIGITS_BELOW))


def with_error(value: float, error: float) -> str:
    if math.isnan(value):
        return "NA"
    if not error > 0 or math.isinf(error):
        return f"{value:#.{_EXACT_DIGITS}g}".removesuffix(".")
    decimals = decimals_for(error)
    power = math.floor(math.log10(max(abs(value), error)))
    if power in _PLAIN_POWERS or round(value, decimals) == 0:
        shown = max(decimals, 0)
        return f"{round(value, decimals):z.{shown}f} ({round(error, decimals):.{shown}f})"
    shown = max(decimals + power, 0)
    scale = 10.0**power
    return f"{value / scale:z.{shown}f}e{power} ({error / scale:.{shown}f}e{power})"


def decimals_of_estimates(errors: Iterable[float]) -> int:
    """Enough to show the smallest standard error to three digits."""
    return max(2 - math.floor(math.log10(min((x for x in errors if x > 0), default=1))), 0)


def fixed(value: float, decimals: int) -> str:
    return "NA" if math.isnan(value) else f"{value:z.{decimals}f}"


def df(value: float) -> str:
    return fixed(value, 1).removesuffix(".0")


def with_interval(row: Mapping[str, Any], decimals: int) -> list[str]:
    """The cells of a row's estimate, se, df, lower and upper."""
    return [
        df(row[key]) if key == "df" else fixed(row[key], decimals)
        for key in ("estimate", "se", "df", "lower", "upper")
    ]


def where_it_matters(value: float, error: float, decimals: int) -> str:
    """To so many decimals, and with its error only if that reaches them."""
    return with_error(value, error) if error >= 0.5 * 10.0**-decimals else f"{value:.{decimals}f}"


def pvalue(value: float, error: float = 0.0) -> str:
    """To two digits, and more where those would hide which side of a usual level it is on."""
    if not value > 0:
        return "<1e-300" if value == 0 else "NA"
    if value - 2 * error > 0.99:
        return ">0.99"
    decimals = 1 - math.floor(math.log10(float(f"{value:.1e}")))
    while decimals < 6 and round(value, decimals) in _USUAL_LEVELS:
        decimals += 1
    if value < 1e-4 and error < 0.5 * 10.0**-decimals:
        return f"{value:.1e}"
    return where_it_matters(value, error, decimals)
