"""The subjects at each visit and in each dropout pattern, and nested contrasts between visits."""

import numpy as np

from mckernels.inputs import Integers, Reals


def pattern_sizes(counts: Integers) -> Integers:
    """The subjects whose last visit is each one."""
    sizes = counts.copy()
    sizes[..., :-1] -= counts[..., 1:]
    return sizes


def helmert(p: int) -> Reals:
    """Orthonormal contrasts of each visit with the earlier ones.

    Being nested, they mean the same for subjects with any number of visits.
    """
    steps = np.arange(1.0, p)[:, None]
    return (np.tri(p - 1, p) - steps * np.eye(p - 1, p, 1)) / np.sqrt(steps * (steps + 1))
