"""A pilot's fit, written as a commented config for the trial study."""

import json
import math
import textwrap
from pathlib import Path
from typing import Any, cast

import numpy as np

from mcengine.analysis.findings import Findings
from mcengine.analysis.pilot import Pilot
from mcengine.base import files, limits
from mcengine.base.errors import InputError, SettingError
from mcengine.base.words import listed, percent
from mcengine.engine import agenda as agendas
from mcengine.engine import config as configs
from mcengine.engine import document
from mcengine.reading import chronology
from mckernels.inputs import Reals

_TITLE = "A plan from a pilot, whose effect is uncertain"
_WHY_THEY_LEFT = "The pilot cannot show why subjects left. Try outcome too."
_DIGITS = 4  # of the smallest standard deviation


def _comment(text: str, indent: str = "") -> list[str]:
    """A label may hold any character, and must not end its comment."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(text, 100, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")


def _list(values: Reals, decimals: int) -> str:
    return f"[{', '.join(f'{round(value, decimals):z.15g}' for value in values.tolist())}]"


def _entry(key: str, value: str | list[str], comment: str = "") -> list[str]:
    """A key of a section, with a value or with a row on each line."""
    rows = [f"    - {row}" for row in value] if isinstance(value, list) else []
    return [*_comment(comment, "  "), f"  {key}:" if rows else f"  {key}: {value}", *rows]


def check_path(path: Path, data: Path | str, overwrite: bool) -> None:
    """The ending guards the data file beside it against a slip."""
    if path.suffix.casefold() not in (".yaml", ".yml"):
        raise InputError(f"{path}: a plan's name must end in .yaml.")
    files.check_folder(path)
    files.check_is_no_input(path, data)
    if path.exists() and not overwrite:
        raise InputError(
            f"{path}: the file exists, and may hold your edits. Name another, or replace it with "
            "--overwrite."
        )


def check_model(method: str) -> None:
    if method.strip().casefold() != "mmrm":
        raise SettingError("plan", f"a plan is made from the mixed model, and not from {method}.")


def _checked(findings: Findings) -> Pilot:
    check_model(findings.method)
    pilot = cast(Pilot, findings.pilot)
    limits.check(findings.source, len(pilot.visits), limits.VISITS_FOR_ML, "visits in a plan")
    if np.isnan(pilot.covariances).any():
        raise InputError(
            f"{findings.source}: a plan needs the slopes on the baseline, which cannot be "
            "estimated. Leave out any covariate that repeats it, or give --baseline none."
        )
    if np.isnan(pilot.means).any():
        raise InputError(
            f"{findings.source}: a plan needs each group's mean at each visit, and some cannot be "
            "estimated. Choose the others with --visits or --where."
        )
    return pilot


def _design(pilot: Pilot) -> list[str]:
    sizes = pilot.started * np.ones(max(len(pilot.started), 2), int)
    room = limits.VALUES_UNDER_RANDOM_DROPOUT // len(pilot.visits) - len(sizes)
    n = int(min(sizes[0], max(room * sizes[0] // sizes.sum(), 1)))
    whose = "as in the pilot" if n == sizes[0] else "fewer than in the pilot, to fit a simulation"
    times = chronology.times(pilot.visits) if pilot.times is None else pilot.times.tolist()
    visits = listed([f"'{name}'" for name in pilot.visits])
    on_visits = f"The pilot's visits are {visits}."
    if times and pilot.times is None:
        on_visits += " Check the times read from them."
    if times:
        schedule = _entry("times", _list(np.array(times), 9), on_visits)
    else:
        schedule = _entry("p", str(len(pilot.visits)), on_visits)
    return [
        *schedule,
        *_entry("n", str(n), f"The control's size, {whose}. 'sample-size' finds its own."),
        *_entry(
            "allocation",
            ":".join(map(str, sizes // math.gcd(*sizes))),
            "The arms' sizes in proportion. Write the next trial's, such as 1:1.",
        ),
    ]


def _population(pilot: Pilot, covariates: list[str]) -> list[str]:
    spreads = np.sqrt(pilot.covariances.diagonal(axis1=1, axis2=2))
    by_arm = pilot.covariances / (spreads[:, :, None] * spreads[:, None])
    correlations = np.average(by_arm, axis=0, weights=pilot.started)  # a plan's arms share them
    decimals = _DIGITS - 1 - math.floor(math.log10(spreads.min()))
    # Rounding must leave the smallest eigenvalue as it is, to about 1%.
    finer = 2 - math.floor(math.log10(max(np.linalg.eigvalsh(correlations)[0], 1e-12)))
    arms = f"The fitted means of {listed([f'{name!r}' for name in pilot.groups])}."
    if len(pilot.groups) == 1:
        arms = "The pilot had one group, so both arms have its fitted means. Add an effect."
    elif pilot.has_baseline:
        arms += " They are moved to a common baseline, as randomised arms have."
    means = [_list(row, decimals) for row in pilot.means] * (1 + (len(pilot.groups) == 1))
    deviations = [_list(row, decimals) for row in spreads]
    adjusted = (
        f" They are what is left by the covariates {listed(covariates)}." if covariates else ""
    )
    return [
        *_entry("mu", means, arms),
        *_entry(
            "sd",
            deviations if len(set(deviations)) > 1 else deviations[0],
            f"The standard deviations.{adjusted}",
        ),
        *_entry(
            "covariance",
            [_list(row, max(finer, _DIGITS)) for row in correlations],
            "The correlations between the visits.",
        ),
        *(_entry("dropout", "random", _WHY_THEY_LEFT) if np.diff(pilot.seen).any() else ()),
    ]


def _text(findings: Findings) -> str:
    pilot = _checked(findings)
    shares = pilot.seen / pilot.started[:, None]
    retention = [f"[{', '.join(percent(share, 4) for share in row)}]" for row in shares]
    lines = [
        *_comment(
            f"A trial like the pilot in {findings.source}, for 'mcengine run' or 'sample-size'."
        ),
        "#",
        *_comment(
            "A pilot's effect is uncertain, and should usually be replaced: pilots that lead on "
            "to a trial tend to overstate it. In place of mu, write the smallest difference at "
            "the last visit that would matter, as 'effect: NUMBER'. The standard deviations are "
            "uncertain too, so try larger ones."
        ),
        *(
            line
            for warning in findings.warnings
            for line in ("#", *_comment(f"Warning: {warning}"))
        ),
        "study: trial",
        f"title: {json.dumps(_TITLE)}",
        "grid:",
        *_design(pilot),
        *_population(pilot, findings.model.covariates if findings.model else []),
        "cases:",
        *_comment("The share of each arm that was seen at each visit.", "  "),
        "  - retention:",
        *(f"      - {row}" for row in retention),
        "options:",
        *_entry("method", "mmrm"),
        *_entry("baseline", "first" if pilot.has_baseline else "none"),
    ]
    return "\n".join(lines) + "\n"


def config(findings: Findings, path: Path | None, overwrite: bool) -> dict[str, Any]:
    text = _text(findings)
    written = document.parse(text, f"the plan from {findings.source}")
    agendas.make(configs.load(written))  # a fit can be past the limits of a simulation
    if path is not None:
        check_path(path, findings.source, overwrite)
        files.write_whole(path, text.encode())
    return dict(written.values)
