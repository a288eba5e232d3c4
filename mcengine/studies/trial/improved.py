"""Where the improved estimator holds."""

from mcengine.models.imputation import ASSUMPTIONS
from mcengine.models.population import Population
from mcengine.plans.strategies import STEPPING_DOWN
from mckernels.inputs import Reals


def obstacle(population: Population, weights: Reals, method: str, adjust: str, measure: str) -> str:
    """Why it cannot give this rate of rejection, and what to change; empty if it can."""
    if population.errors != "normal":
        return f"needs normal errors, not {population.errors}. Remove errors"
    if population.dropout == "unseen":
        return "does not hold if dropout depends on the unseen values. Choose another dropout"
    if method in ("locf", *ASSUMPTIONS):
        return (
            f"does not fit {method}, whose standard error moves with the means. List other methods"
        )
    if method == "within" and population.dropout == "outcome" and not weights[-1]:
        return (
            "does not fit within here: it uses the visits after the target, whose dropout depends "
            "on the target's values. List other methods"
        )
    if adjust in STEPPING_DOWN and len(population.counts) > 2 and measure != "power_any":
        return (
            f"does not fit {adjust}, where one arm's test depends on another's. Choose another "
            "adjust"
        )
    return ""
