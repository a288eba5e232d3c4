"""Drawing trials with dropout by outcome in batched NumPy, in whatever layout is fastest."""

from typing import Any

import numpy as np

from mcengine.bench import numpy_peers


class SamplesPeer:
    def __init__(self, scenario: Any, dtype: numpy_peers.RealType) -> None:
        model = scenario.model
        unit = scenario.population.unit
        self.dtype = dtype
        self.rng = numpy_peers.generator()
        self.n = int(model.sizes[0, -1])
        self.root = (model.roots[0] * unit).astype(dtype)
        self.slopes = (model.slopes[0] / unit).astype(dtype)
        self.cutoffs = model.cutoffs[0].astype(dtype)
        self.means = scenario.population.mu.T.astype(dtype)

    def __call__(self, size: int) -> np.ndarray:
        """[replication, subject, visit], with NaN where missed."""
        p = len(self.root)
        values = self.root @ self.rng.standard_normal((p, size * 2 * self.n), self.dtype)
        urges = self.rng.standard_normal(values[1:].shape, self.dtype)
        for visit, urge in enumerate(urges):
            urge += self.slopes[visit] * values[visit]
            # 0 / 0 is NaN, which also carries on to the next visit. A mask would be slower.
            stays = (urge < self.cutoffs[visit]).astype(self.dtype)
            with np.errstate(invalid="ignore"):
                values[visit + 1] *= stays / stays
        by_arm = values.reshape(p, size, 2, self.n)
        by_arm += self.means[:, None, :, None]
        return values.reshape(p, size, -1).transpose(1, 2, 0)
