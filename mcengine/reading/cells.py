"""Reading columns as numbers or as labels."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mcengine.reading.sheet import Sheet, as_text, folded
from mckernels.inputs import Integers, Reals

MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "<na>", "null"})
_LARGEST = 1e100
_COMMON_CODES = (-9999, -999, -99, -9, 99, 999, 9999)


def _number_pattern(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|\d+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?")


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def _parse(token: str, mark: str) -> float | None:
    return float(token.translate(_TO_PLAIN[mark])) if _PATTERNS[mark].fullmatch(token) else None


class _Values:
    """The value columns' distinct cells. They must all agree on the decimal mark."""

    def __init__(self, sheet: Sheet, columns: Sequence[str], codes: set[str]) -> None:
        self.sheet, self.columns = sheet, columns
        cells = sheet.cells[list(columns)].to_numpy(dtype=object).ravel()
        self.places, self.distinct = pd.factorize(cells, use_na_sentinel=False)
        self.numbers, self.tokens = np.full(len(self.distinct), np.nan), {}
        for index, cell in enumerate(self.distinct):
            if not isinstance(cell, str) and isinstance(cell, Real):
                self.numbers[index] = cell
            elif (token := as_text(cell).casefold().replace("−", "-")) not in codes:
                self.tokens[index] = token

    def refuse(self, index: int, problem: str) -> Exception:
        row, column = divmod(int((self.places == index).argmax()), len(self.columns))
        shown = as_text(self.distinct[index])[:40]
        return self.sheet.refuse(f"'{shown}' {problem}", row, self.columns[column])

    def _mark(self) -> str:
        only: dict[str, list[int]] = {".": [], ",": []}
        either: list[int] = []
        for index, token in self.tokens.items():
            if "," in token or ("." in token and (self.sheet.semicolons or len(only["."]) < 99)):
                fits = [mark for mark in only if _PATTERNS[mark].fullmatch(token)]
                (only[fits[0]] if len(fits) == 1 else either if fits else []).append(index)
        if only["."] or only[","]:
            return max(only, key=lambda mark: len(only[mark]))
        for index in either:
            if "," in self.tokens[index] or self.sheet.semicolons:
                raise self.refuse(
                    index, "may mark decimals or thousands. Give --decimal . or --decimal ,"
                )
        return "."

    def parsed(self, decimal: str | None) -> Reals:
        mark = decimal or self._mark()
        for index, token in self.tokens.items():
            if (number := _parse(token, mark)) is None:
                if _parse(token, "," if mark == "." else ".") is not None:
                    raise self.refuse(index, f"does not use the decimal mark '{mark}'. Correct it.")
                raise self.refuse(
                    index,
                    "is not a number. Correct it, or if it means missing, name it with --missing.",
                )
            self.numbers[index] = number
        return self.numbers[self.places].reshape(-1, len(self.columns))


def numbers(
    sheet: Sheet, columns: Sequence[str], missing: Sequence[Any], decimal: str | None
) -> Reals:
    """[row, column], NaN where missing."""
    block, codes = sheet.cells[list(columns)], {as_text(code).casefold() for code in missing}
    if all(map(pd.api.types.is_any_real_numeric_dtype, block.dtypes)):
        values = block.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values = _Values(sheet, columns, codes | MISSING).parsed(decimal)
    coded = [_parse(code.replace(",", "."), ".") for code in codes]
    values[np.isin(values, [code for code in coded if code is not None])] = np.nan
    if (huge := abs(values) > _LARGEST).any():
        row, column = np.argwhere(huge)[0]
        problem = f"{values[row, column]:g} is too large to be a measurement. Correct it."
        raise sheet.refuse(problem, row, columns[column])
    return values


def suspect_codes(values: Reals) -> list[str]:
    """Warnings about values such as -99 that lie far from all the others."""
    seen = values[~np.isnan(values)]
    coded = np.isin(seen, _COMMON_CODES)
    if coded.all():
        return []
    low, high = seen[~coded].min(), seen[~coded].max()
    return [
        f"The value {code:g} lies far from the others. If it means missing, give --missing "
        f"{code:g}."
        for code in np.unique(seen[coded])
        if not low - (high - low) / 2 <= code <= high + (high - low) / 2
    ]


def labels(sheet: Sheet, column: str, used: Integers, what: str) -> tuple[Integers, list[str]]:
    """Each used row's place in a list of distinct labels. Letter case does not tell two apart."""
    places, distinct = pd.factorize(sheet.cells[column].iloc[used], use_na_sentinel=False)
    texts = [re.sub(r"^(\d+)\.0+$", r"\1", as_text(cell)) for cell in distinct]
    spellings: dict[str, list[str]] = {}
    for index, text in enumerate(texts):
        if text.casefold() in MISSING:
            row = used[(places == index).argmax()]
            raise sheet.refuse(f"this row has a value but no {what}. Fill it in.", row, column)
        spellings.setdefault(folded(text), []).append(text)
    if mixed := next(
        (sorted(set(each)) for each in spellings.values() if len(set(each)) > 1), None
    ):
        sheet.notes.append(f"In '{column}', letter case is ignored: {' = '.join(mixed)}.")
    order = sorted(spellings, key=natural)
    rank = {key: position for position, key in enumerate(order)}
    codes = np.array([rank[folded(text)] for text in texts], dtype=np.int64)[places]
    return codes, [spellings[key][0] for key in order]


def natural(label: str) -> list[Any]:
    """Sorts 'dose 5' before 'dose 10'."""
    parts = re.split(r"(\d{1,18})", label)
    return [[int(part) if index % 2 else part for index, part in enumerate(parts)], label]
