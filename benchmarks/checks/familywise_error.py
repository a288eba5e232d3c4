"""Hold the familywise error to alpha, under every pattern of true and false null hypotheses.

Run it with `make sweep`. It rewrites docs/scripts/familywise.csv, which docs/validation.md shows.
"""

import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mcengine
from mcengine.base import shipped
from mcengine.engine import document

LARGEST = Path(__file__).parents[2] / "docs" / "scripts" / "familywise.csv"
_SURE = 4  # standard errors
# Times the config's effects. A false null that is always rejected passes most on.
_STRENGTHS = 1, 3
_LOOKS = {
    "accrual": 6,
    "looks": [0.5, 0.75],
    "adjust": ["graph", "holm", "sequence"],
    "success": None,
}
_DESIGNS: dict[str, dict[str, object]] = {"fixed": {}, "with looks": _LOOKS}


def _patterns(endpoints: dict[str, dict[str, Any]]) -> list[dict[str, dict[str, Any]]]:
    patterns = []
    for strength, are_false in itertools.product(_STRENGTHS, np.ndindex(2, 2, 2, 2)):
        factors = strength * np.reshape(are_false, (2, 2))
        pattern = {
            name: endpoint | {"effect": (factor * endpoint["effect"] + 0.0).tolist()}
            for (name, endpoint), factor in zip(endpoints.items(), factors, strict=True)
        }
        patterns += [] if all(are_false) else [pattern]
    return patterns


def main(replications: int) -> None:
    study = document.read(shipped.config("doses-and-endpoints")).values
    study["grid"]["endpoints"] = _patterns(study["grid"]["endpoints"])
    tables = [
        mcengine.run(study, overrides=changes | {"replications": replications}).table.assign(
            design=name
        )
        for name, changes in _DESIGNS.items()
    ]
    errors = pd.concat(tables, ignore_index=True).query("measure == 'familywise_error'")
    worst = errors.groupby(["design", "adjust"], sort=False)["estimate"].idxmax()
    largest = errors.loc[worst, ["design", "adjust", "estimate", "mcse", "replications"]]
    largest.to_csv(LARGEST, index=False, float_format="%.6g")
    print(largest.to_string(index=False))
    missed = errors[errors["estimate"] - _SURE * errors["mcse"] > 1 - errors["level"]]
    print(f"Out of line:\n{missed}" if len(missed) else f"None of {len(errors)} is out of line.")
    sys.exit(int(len(missed) > 0))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
