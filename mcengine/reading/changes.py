"""Noticing values that are changes from baseline already."""

import re
import shlex

import numpy as np

from mcengine.reading import roles as role_names
from mcengine.reading.roles import Roles
from mcengine.reading.sheet import Sheet, folded
from mckernels.inputs import Reals

_CHANGE = re.compile(r"(?<![a-z])(p?chg|changes?|cfb|delta|diff|difference)(?![a-z])|δ")
_BASELINE = re.compile(r"base|basval|baseval|baseline|bl|.*[_. ](bl|base|baseline)")


def _says_change(column: str) -> bool:
    return bool(_CHANGE.search(folded(re.sub(r"([a-z])([A-Z])", r"\1 \2", column))))


def warnings(sheet: Sheet, roles: Roles, values: Reals) -> list[str]:
    if all(map(_says_change, roles.values)):
        sign = f"By its name, '{roles.values[0]}' is a change from baseline already."
    elif np.nanmax(abs(values[:, 0])) == 0:
        sign = "The first visit's values are all 0, so these seem to be changes from baseline."
    else:
        return []
    unused = [column for column in sheet.columns if column not in roles.columns()]
    baseline = next((column for column in unused if _BASELINE.fullmatch(folded(column))), "none")
    way = ["--method", "mmrm", "--baseline", baseline]
    if roles.group is None and (groups := role_names.candidates(sheet, "group", roles.columns())):
        way += ["--group", groups[0]]
    return [
        f"{sign} These results compare the visits with each other, so a change that all of them "
        f"share does not show. To compare the changes themselves, give {shlex.join(way)}."
    ]
