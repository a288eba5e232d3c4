"""Max-t by a randomly shifted lattice rule."""

from mcengine.distributions.lattice.quantile import find_quantile
from mcengine.distributions.lattice.rule import MOST_FOR_RARE_REGIONS, PILOT, Lattice, Side
from mcengine.distributions.lattice.stages import outruns, refined

__all__ = [
    "MOST_FOR_RARE_REGIONS",
    "PILOT",
    "Lattice",
    "Side",
    "find_quantile",
    "outruns",
    "refined",
]
