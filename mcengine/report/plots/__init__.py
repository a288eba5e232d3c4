"""The figures of a study, and of a search."""

from mcengine.report.plots.search import of_search
from mcengine.report.plots.study import of_study, one_for_each_measure

__all__ = ["of_search", "of_study", "one_for_each_measure"]
