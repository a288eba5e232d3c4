"""How a trial's measures are headed, so that its first table can be read without the manual."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mcengine.base.words import listed, percent
from mcengine.engine.record import Metadata
from mcengine.models import imputation
from mcengine.plans import hypotheses, spending, wording
from mcengine.plans.strategies import IN_ORDER
from mcengine.report import levels
from mcengine.report.blocks import Block, Items

OF_LOOKS = (
    "The looks, of which the last is the final analysis. information is the share of the final "
    "information, and boundary is the z that rejects. The chances are those of stopping there"
)
_AT_STOPPING = ("coverage", "bias", "empirical_se", "model_se")


def titles(table: pd.DataFrame, metadata: Metadata) -> dict[str, str]:
    """Those that depend on the config, by measure. ``table`` must be unfiltered."""
    measures = set(table["measure"])
    by_measure = {"rejection": "Power or type I error"}
    if "familywise_error" not in measures:
        by_measure["rejection"] = "Power"
    elif "power_all" not in measures:
        by_measure["rejection"] = "Type I error"
    if levels.has_names(metadata):
        by_measure["power_any"] = "Power to reject any hypothesis"
        by_measure["power_all"] = "Power to reject every false one"
    elif metadata["options"].get("margin"):
        by_measure["power_all"] = "Power to find every arm that meets the alternative"
    return by_measure


def _reference(options: Mapping[str, Any]) -> str:
    """Of a method with several analyses it is the first, which has no column of its own."""
    versus = options["versus"]
    settings = ["inference"] if versus == "mmrm" else []
    settings += ["variance", "delta"] if versus in imputation.ASSUMPTIONS else []
    firsts = [f"{key} {options[key][0]}" for key in settings if len(options.get(key, ())) > 1]
    return f"{versus} with {listed(firsts)}" if firsts else versus


def explanation(measure: str, rows: pd.DataFrame, metadata: Metadata) -> str:
    """What follows the title in a table's caption."""
    hypothesis, *others = hypotheses.as_stated(metadata["options"])
    alphas = 1 - rows["level"].unique()
    alpha = alphas[0] if len(alphas) == 1 else None
    if measure == "success":
        return f": how often {wording.of_success(str(metadata['options'].get('success', '')))}"
    if measure == "rejection" and hypothesis.name:
        return ": how often each hypothesis is rejected"
    if measure == "rejection":
        return f": how often {hypothesis.test_in_words(alpha)} shows that {hypothesis.claim()}"
    if measure == "rejection_difference":
        return f": each method's rate less that of {_reference(metadata['options'])}"
    if measure == "relative_precision":
        reference = _reference(metadata["options"])
        return f": the variance of the estimates by {reference}, over that by each method"
    if measure == "repeated_coverage":
        return ": how often the intervals that the boundaries give all hold the true difference"
    if measure != "coverage":
        return ""
    if any(other.alternative != hypothesis.alternative for other in others):
        return ": how often each hypothesis's interval holds the true difference"
    sides = 1 + hypothesis.equivalence
    level = "" if alpha is None else f"{percent(1 - sides * alpha)} "
    interval = f"one-sided {level}interval" if hypothesis.side else f"{level}interval"
    if hypothesis.equivalence:
        interval += " that goes with the two tests"
    return f": how often the {interval} holds the true difference"


def of_hypotheses(options: Mapping[str, Any], table: pd.DataFrame) -> list[Block]:
    """What each name stands for, and the strategies that their own name does not explain."""
    if "hypotheses" not in options:
        return []
    stated = hypotheses.as_stated(options)
    in_order = [adjust for adjust in IN_ORDER if (table["adjust"] == adjust).any()]
    strategies = [f"{adjust}: {wording.of_strategy(adjust, stated)}" for adjust in in_order]
    items = list(map(wording.of_hypothesis, stated))
    if "endpoints" in table and not all(hypothesis.endpoint for hypothesis in stated):
        items.append("One that names no endpoint has that of its own name, or else the first.")
    if any(hypothesis.weight for hypothesis in stated) and (table["adjust"] != "graph").any():
        strategies.append("The weights serve only the graph.")
    return [Items(items + strategies)]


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
        said.append("With fixed counts, its precision leaves out how the number who leave varies.")
    return " " + " ".join(said)


def _on_own_looks(table: pd.DataFrame) -> str:
    methods = {name.partition(",")[0] for name in table["method"][levels.with_looks(table)]}
    if methods <= {"mmrm", "ancova"}:
        return ""
    leading = "ancova" if "ancova" in methods and "mmrm" not in methods else "mmrm"
    return f" Your own methods have the times and the boundaries of {leading}."


def _on_looks(options: Mapping[str, Any], table: pd.DataFrame) -> str:
    if not levels.with_looks(table).any():
        return ""
    said = f" The looks use {spending.title(options.get('spending', 'obrien-fleming'))}."
    rule = "A trial stops for futility where z, in the treatment's favour,"
    if len(options.get("hypotheses", ())) > 1 or ("k" in table and (table["k"] > 2).any()):
        said += (
            " A look's information and boundary are those of the first hypothesis, at the start."
        )
        rule = "An arm with no rejection is dropped where z, for its first hypothesis,"
    futility = options.get("futility")
    if futility is not None:
        bounds = futility if isinstance(futility, list) else [futility]
        shown = listed(["nothing" if z is None else f"{z:g}" for z in bounds])
        said += f" {rule} is below {shown}"
        said += " at the looks in turn." if len(bounds) > 1 else "."
    said += _on_own_looks(table)
    if "look" in table and table.query("measure == 'failed' and look > 0")["estimate"].any():
        said += " A trial that cannot be analysed at a look counts there as failed, and goes on."
    if table["measure"].isin(_AT_STOPPING).any():
        said += (
            " Estimates and intervals are those of the look where each trial stopped, with no "
            "allowance for the looks."
        )
    return said


def remarks(options: Mapping[str, Any], table: pd.DataFrame) -> str:
    """Sentences on what the options assume and leave out, and on the estimator."""
    said = _on_imputation(options, table) + _on_looks(options, table)
    by_default = "method" not in options and not levels.with_looks(table).all()
    if options.get("baseline") == "none" and by_default:
        said += " The method within is left out, as it needs a baseline."
    elif by_default and "covariates" in table and (table["covariates"] != "none").any():
        said += " The method within is left out where there are covariates."
    if options.get("estimator") == "improved":
        said += " The rejection rates are by the improved estimator"
        said += ", which leaves out locf." if by_default else "."
    return said
