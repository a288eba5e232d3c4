"""Reading columns as numbers."""

import re
from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from mcengine.reading import cleaning
from mcengine.reading.sheet import MISSING, Cell, Sheet, Unreadable, as_text, folded
from mckernels.inputs import Integers, Reals

_LARGEST = 1e100
_NINES = (99, 999, 9999, 99999, 999999, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99)
_LIKE_NINES = (97, 98, 997, 998, 9997, 9998, 77, 88, 777, 888, 7777, 8888)
_NEGATIVE_CODES = (-7, -8, -9, *(-code for code in (*_NINES, *_LIKE_NINES)))
_COMMON_CODES = (-1, *_NINES, *_LIKE_NINES, *_NEGATIVE_CODES)
_ENOUGH_TO_SHOW_A_SIGN = 30  # values
_ENOUGH_POINTS = 99  # cells that need a decimal point; more need not be looked at
NO_CODES = "none"  # among the codes for missing, it says that any other number is a value


def _number_pattern(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|\d+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?")


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def _parse(token: str, mark: str) -> float | None:
    return float(token.translate(_TO_PLAIN[mark])) if _PATTERNS[mark].fullmatch(token) else None


class _Values:
    """The value columns' distinct cells. They must all agree on the decimal mark."""

    def __init__(self, sheet: Sheet, block: pd.DataFrame, codes: set[str]) -> None:
        self.sheet = sheet
        self.columns = list(block.columns)
        cells = block.to_numpy(dtype=object).ravel()
        self.places, self.distinct = pd.factorize(cells, use_na_sentinel=False)
        self.numbers = np.full(len(self.distinct), np.nan)
        self.tokens = {}
        for index, cell in enumerate(self.distinct):
            if isinstance(cell, Unreadable):
                raise self.refuse(index, cell.problem)
            if not isinstance(cell, str) and isinstance(cell, Real):
                self.numbers[index] = cell
                continue
            token = as_text(cell).casefold().replace("−", "-")
            if token not in codes:
                self.tokens[index] = token

    def refuse(self, index: int, problem: str) -> Exception:
        row, column = divmod(int((self.places == index).argmax()), len(self.columns))
        cell = self.distinct[index]
        if not isinstance(cell, Unreadable):
            problem = f"'{as_text(cell)[:40]}' {problem}"
        return self.sheet.refuse(problem, row, self.columns[column])

    def _mark(self) -> str:
        """The decimal mark that most cells need. If none needs either, no cell may be in doubt."""
        needing = {".": 0, ",": 0}
        in_doubt: list[int] = []
        for index, token in self.tokens.items():
            may_be_thousands = "," in token or self.sheet.semicolons
            has_mark = "," in token or "." in token
            if not has_mark or (not may_be_thousands and needing["."] >= _ENOUGH_POINTS):
                continue
            fitting = [mark for mark in needing if _PATTERNS[mark].fullmatch(token)]
            if len(fitting) == 1:
                needing[fitting[0]] += 1
            elif fitting and may_be_thousands:
                in_doubt.append(index)
        if in_doubt and not any(needing.values()):
            raise self.refuse(
                in_doubt[0], "may mark decimals or thousands. Give --decimal . or --decimal ,"
            )
        return max(needing, key=needing.__getitem__)

    def parsed(self, decimal: str | None, if_missing: str) -> Reals:
        mark = decimal or self._mark()
        for index, token in self.tokens.items():
            number = _parse(token, mark)
            if number is None:
                if _parse(token, "," if mark == "." else ".") is not None:
                    raise self.refuse(index, f"does not use the decimal mark '{mark}'. Correct it.")
                raise self.refuse(
                    index,
                    f"is not a number. Correct it, or if it means missing, {if_missing}.",
                )
            self.numbers[index] = number
        return self.numbers[self.places].reshape(-1, len(self.columns))


def is_number(text: str) -> bool:
    return any(
        pattern.fullmatch(text.casefold().replace("−", "-")) for pattern in _PATTERNS.values()
    )


def _labelled_numbers(sheet: Sheet, column: str, missing: set[str]) -> pd.Series:
    """A column's codes, unless its labels are the numbers, as Stata's encode leaves them."""
    labels = sheet.value_labels[column]
    codes = cleaning.column(sheet, column)
    codes = codes.mask(
        codes.isin([code for code in labels if folded(labels[code]) in missing - {""}])
    )
    if all(is_number(as_text(labels.get(code, ""))) for code in codes.dropna().unique()):
        sheet.notes.append(
            f"The labels of '{column}' are numbers, and are used in place of its codes."
        )
        return codes.map(labels)
    return codes


def numbers(
    sheet: Sheet,
    columns: Sequence[str],
    missing: Sequence[Cell],
    decimal: str | None,
    if_missing: str = "name it with --missing",
) -> Reals:
    """[row, column], NaN where missing."""
    codes = {as_text(code).casefold() for code in missing}
    block = pd.DataFrame(
        {
            name: _labelled_numbers(sheet, name, codes | MISSING).array
            if name in sheet.value_labels
            else cleaning.column(sheet, name).array
            for name in columns
        }
    )
    if all(map(pd.api.types.is_any_real_numeric_dtype, block.dtypes)):
        values = block.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values = _Values(sheet, block, codes | MISSING).parsed(decimal, if_missing)
    coded = [_parse(code.replace(",", "."), ".") for code in codes]
    values[np.isnan(values)] = np.nan  # R's NA is a signalling NaN, which nanmax does not skip
    values[np.isin(values, [code for code in coded if code is not None])] = np.nan
    huge = abs(values) > _LARGEST
    if huge.any():
        row, column = np.argwhere(huge)[0]
        problem = f"{values[row, column]:g} is too large to be a measurement. Correct it."
        raise sheet.refuse(problem, row, columns[column])
    return values


def _standing_apart(codes: list[float], others: Reals) -> list[float]:
    """The codes that lie far from the other values.

    One that lies near them is a value, and may bring the next one near too, as 98 does 99.
    """
    low, high = others.min(), others.max()
    apart = []
    for code in sorted(codes, key=lambda code: max(low - code, code - high)):
        reach = max((high - low) / 2, 1)
        lone_sign = code in _NEGATIVE_CODES and low >= 0 and len(others) >= _ENOUGH_TO_SHOW_A_SIGN
        if lone_sign or not low - reach <= code <= high + reach:
            apart.append(code)
        else:
            low, high = min(low, code), max(high, code)
    return sorted(apart)


def refuse_codes(
    sheet: Sheet, columns: Sequence[str], used: Integers, values: Reals, missing: Sequence[Cell]
) -> None:
    """Refuse a value such as -99, or a labelled one, that lies far from the others.

    ``values`` is [used row, column].
    """
    if NO_CODES in map(folded, missing):
        return
    labelled: dict[object, str] = {
        code: f" ('{label}')"
        for column in columns
        for code, label in sheet.value_labels.get(column, {}).items()
        if isinstance(code, Real)
    }
    seen = values[~np.isnan(values)]
    coded = np.isin(seen, np.array([*_COMMON_CODES, *labelled]))
    if coded.all():  # a scale with a label for every point
        coded = np.isin(seen, _COMMON_CODES)
    if coded.all():
        return
    others = seen[~coded]
    if codes := _standing_apart(np.unique(seen[coded]).tolist(), others):
        row, column = np.argwhere(values == codes[0])[0]
        raise sheet.refuse(
            f"the value {codes[0]:g}{labelled.get(codes[0], '')} lies far from the others, which "
            f"run from {others.min():g} to {others.max():g}. If it means missing, give --missing "
            f"{','.join(f'{code:g}' for code in codes)}. If it was measured, give --missing none.",
            used[row],
            columns[column],
        )


def measured(
    sheet: Sheet, column: str, used: Integers, missing: Sequence[Cell], decimal: str | None
) -> Reals:
    """One column's numbers in the used rows."""
    values = numbers(sheet, [column], missing, decimal)[used]
    refuse_codes(sheet, [column], used, values, missing)
    return values[:, 0]
