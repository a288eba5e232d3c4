"""How a trial's measures are headed, so that its first table can be read without the manual."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mcengine.base.words import percent
from mcengine.engine.record import Metadata
from mcengine.models import imputation
from mcengine.models.hypothesis import Hypothesis


def titles(table: pd.DataFrame, metadata: Metadata) -> dict[str, str]:
    """Those that depend on the config, by measure. ``table`` must be unfiltered."""
    measures, hypothesis = set(table["measure"]), Hypothesis.from_options(metadata["options"])
    found = {"rejection": "Power or type I error"}
    if "familywise_error" not in measures:
        found["rejection"] = "Power"
    elif "power_all" not in measures:
        found["rejection"] = "Type I error"
    if hypothesis.margin:
        found["power_all"] = "Power to find every arm that meets the alternative"
    return found


def explanation(measure: str, rows: pd.DataFrame, metadata: Metadata) -> str:
    """What follows the title in a table's caption."""
    hypothesis, levels = Hypothesis.from_options(metadata["options"]), rows["level"].unique()
    alpha = 1 - levels[0] if len(levels) == 1 else None
    if measure == "rejection":
        return f": how often {hypothesis.test_in_words(alpha)} shows that {hypothesis.claim()}"
    if measure != "coverage":
        return ""
    sides = 1 + hypothesis.equivalence
    level = "" if alpha is None else f"{percent(1 - sides * alpha)} "
    interval = f"{'one-sided ' * abs(hypothesis.side)}{level}interval"
    if hypothesis.equivalence:
        interval += " that goes with the two tests"
    return f": how often the {interval} holds the true difference"


def _on_imputation(options: Mapping[str, Any], table: pd.DataFrame) -> str:
    said = [
        f"Under {method}, those who leave are assumed to {assumed}."
        for method, assumed in imputation.ASSUMPTIONS.items()
        if method in options.get("method", ())
    ]
    if not said:
        return ""
    if "delta" in options:
        said.append("Then delta is added to each value that they miss, except in the control arm.")
    said.append(imputation.variance_in_words(*options.get("variance", ["frequentist"])))
    said.append("A method that imputes is judged against the difference that it assumes.")
    if "dropout" not in table or (table["dropout"] == "fixed").any():
        said.append(
            "It looks too precise under fixed dropout, where the number who leave does not vary: "
            "plan with dropout: random."
        )
    return " " + " ".join(said)


def remarks(options: Mapping[str, Any], table: pd.DataFrame) -> str:
    """Sentences on what the options assume and leave out, and on the estimator."""
    said, by_default = _on_imputation(options, table), "method" not in options
    if options.get("baseline") == "none" and by_default:
        said += " The method within is left out, as it needs a baseline."
    if options.get("estimator") == "improved":
        said += " The rejection rates are by the improved estimator"
        said += ", which leaves out locf." if by_default else "."
    return said
