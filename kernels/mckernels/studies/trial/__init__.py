"""Whole trials: several hypotheses, by several methods and strategies."""

from mckernels.studies.trial.replication import fits, simulate

__all__ = ["fits", "simulate"]
