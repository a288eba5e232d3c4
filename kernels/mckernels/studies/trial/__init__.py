"""Whole trials: each arm against the control, by several methods."""

from mckernels.studies.trial.replication import fits, simulate

__all__ = ["fits", "simulate"]
