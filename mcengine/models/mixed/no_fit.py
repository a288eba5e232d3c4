"""The failure of one covariance structure, after which the next may be tried."""

import numpy as np


class NoFit(Exception):
    """Its text says why."""


def why(failure: Exception) -> str:
    singular = isinstance(failure, np.linalg.LinAlgError)
    return "a matrix in its fit is singular" if singular else str(failure).rstrip(".")
