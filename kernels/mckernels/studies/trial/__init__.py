"""Whole trials: several hypotheses, by several methods and strategies."""

from mckernels.studies.trial.judging import judge
from mckernels.studies.trial.replication import fits, simulate, simulate_and_record

__all__ = ["fits", "judge", "simulate", "simulate_and_record"]
