"""The user's study in the released files. They hold a digest of ``simulate``: never edit it."""

import numpy as np

import mcengine


def simulate(rng, size, n, scale):
    means = rng.exponential(scale, (size, n)).mean(axis=1)
    return {
        ("plain", "average"): means,
        ("plain", "spread"): means,
        "error": means - scale,
        "above": np.where(rng.random(size) < 0.1, np.nan, means > scale),
    }


study = mcengine.Study(
    "own",
    simulate,
    parameters={"n": 4, "scale": 1.0},
    measures={"average": "mean", "spread": "sd", "error": "rms", "above": "proportion"},
    block=50,
)
