"""From a formula and a data frame to a mixed model's rows, and to the weights of its means.

The package formulaic expands the terms and codes the factors. Names are looked up and values are
worked out here, since there it departs from R without a word.
"""

from mcengine.analysis.formula.design import FormulaDesign
from mcengine.analysis.formula.table import Columns

__all__ = ["Columns", "FormulaDesign"]
