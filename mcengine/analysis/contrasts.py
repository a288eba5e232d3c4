"""The contrasts between visits: a named family, or the user's own."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcengine.base import decoding, files, limits
from mcengine.base.errors import InputError, SettingError, nearest
from mcengine.distributions.statistics import families
from mcengine.reading.formats import delimited
from mcengine.reading.formats.header import padded
from mcengine.reading.sheet import folded
from mckernels.inputs import Reals

_WEIGHT = re.compile(r"[-+−]?[\d.,/]+")


class Contrasts(NamedTuple):
    weights: Reals  # [contrast, visit]
    names: list[list[str]]  # [u, v] for u minus v, or a name of the user's


def _named(rows: Sequence[tuple[str, list[str]]]) -> dict[str, list[str]]:
    by_name = {}
    for number, (written, weights) in enumerate(rows, 1):
        name = written.strip() or f"contrast {number}"
        if name in by_name:
            raise SettingError("contrasts", f"two are called '{name}'. Rename one.")
        by_name[name] = [weight.replace("−", "-") for weight in weights]
    return by_name


def _written(text: str) -> dict[str, list[str]]:
    """Between semicolons, each as 'name = weights' or as weights alone."""
    parts = [part.rpartition("=") for part in text.split(";") if part.strip()]
    return _named([(name, weights.replace(",", " ").split()) for name, _, weights in parts])


def _from_file(path: Path, visits: Sequence[str]) -> dict[str, list[str]]:
    """A row for each contrast: a name if wanted, then weights. A header may name the visits."""
    content = files.read_bytes(path, limits.CONFIG_BYTES)
    text = decoding.decode(content, path, fix=decoding.SAVE_AS_UTF8).text
    rows: list[tuple[str, list[str]]] = []
    places = None
    for _, cells in delimited.split(text, str(path))[0]:
        names = list(map(folded, cells))
        if not rows and set(map(folded, visits)) <= set(names):
            places = [names.index(folded(visit)) for visit in visits]
            continue
        is_title = not rows and sum(bool(_WEIGHT.fullmatch(name)) for name in names) < 2
        if is_title or names[0].startswith("#"):
            continue
        has_name = not _WEIGHT.fullmatch(names[0])
        weights = names[1:] if has_name else names
        if places:
            weights = [padded(names, max(places) + 1)[at] for at in places]
        weights = [weight.replace(",", ".") for weight in weights if weight]
        rows.append((cells[0] if has_name else "", weights))
    return _named(rows)


def _checked(name: str, given: Iterable[str | float], visits: Sequence[str], levels: bool) -> Reals:
    try:
        weights = np.array([float(Fraction(x)) if "/" in str(x) else float(x) for x in given])
    except (TypeError, ValueError, ZeroDivisionError):
        raise SettingError(
            "contrasts", f"'{name}' must be numbers, such as -1,0,1/2,1/2."
        ) from None
    if len(weights) != len(visits):
        raise SettingError(
            "contrasts",
            f"'{name}' has {len(weights)} weights. Give one for each visit: {', '.join(visits)}.",
        )
    if not np.isfinite(weights).all() or not weights.any():
        raise SettingError("contrasts", f"the weights of '{name}' must be finite, and not all 0.")
    if not levels and not abs(weights.sum()) < 1e-9 * abs(weights).sum():
        raise SettingError(
            "contrasts",
            f"the weights of '{name}' must add up to 0: only change can be "
            "compared. Fractions such as 1/3 are allowed.",
        )
    return weights


def build(given: object, visits: Sequence[str], levels: bool = False) -> Contrasts:
    """With ``levels``, the baseline is a covariate, and each visit is a contrast in itself."""
    kind = given.strip().casefold() if isinstance(given, str) else ""
    if kind in families.OF_VISITS:
        if levels and kind == "baseline":
            return Contrasts(np.eye(len(visits)), [[name] for name in visits])
        if len(visits) < 2:
            raise SettingError("contrasts", f"{kind} needs two visits after the baseline.")
        names = [
            [visits[later], visits[earlier]] for later, earlier in families.pairs(len(visits), kind)
        ]
        return Contrasts(families.differences(len(visits), kind), names)
    if isinstance(given, Path) or (isinstance(given, str) and os.path.isfile(given)):
        try:
            return build(_from_file(Path(given), visits), visits, levels)
        except SettingError as error:
            raise InputError(f"{given}: {error.message}") from None
    if isinstance(given, str) and not re.search(r"\d[\s,]", given):
        raise SettingError(
            "contrasts",
            f"'{given}' is no family, file or list of weights. "
            + nearest(given, families.OF_VISITS),
        )
    if isinstance(given, str):
        given = _written(given)
    elif not isinstance(given, Mapping):
        rows = np.atleast_2d(np.array(given, dtype=object))
        given = {f"contrast {number}": row for number, row in enumerate(rows, 1)}
    if not given:
        raise SettingError("contrasts", "there are none. Give weights such as -1,0,1.")
    weights = np.array([_checked(str(name), row, visits, levels) for name, row in given.items()])
    return Contrasts(weights, [[str(name)] for name in given])
