"""A long check: single precision against the exact critical values, and its normals' far tails.

Run it with `python -m benchmarks.checks.single_precision`.
"""

import numba
import numpy as np
from scipy import special

import mcengine
from mckernels.draws import generators
from mckernels.draws.generators import double
from mckernels.inputs import LANES
from mckernels.keys import stream_key
from mckernels.simd.arrays import real_array
from mckernels.simd.lanes import count_lanes

_CUTS = np.array([4, 4.5, 5, 5.5, 6])
_BATCH = 256


@numba.njit
def _beyond(like: np.ndarray, key: np.ndarray, blocks: int) -> np.ndarray:
    stream = double.new_stream()
    batch = real_array(like, (_BATCH,))
    counts = np.zeros((2, len(_CUTS)), np.int64)
    for block in range(blocks):
        generators.seed(stream, batch, key, block)
        generators.fill_normals(stream, batch, _BATCH)
        for index in range(_BATCH):
            z = batch[index]
            for cut in range(len(_CUTS) if count_lanes(z * z > 16.0) else 0):
                counts[0, cut] += count_lanes(z > _CUTS[cut])
                counts[1, cut] += count_lanes(z < -_CUTS[cut])
    return counts


def main() -> None:
    blocks = 5_000_000
    expected = blocks * _BATCH * LANES * special.ndtr(-_CUTS)
    z = (
        _beyond(np.zeros(0, np.float32), stream_key(0, "tails"), blocks) - expected
    ) / expected**0.5
    print(f"Of {blocks * _BATCH * LANES:.0e} normals, those beyond ±{_CUTS}, in standard errors:")
    print(z.round(1), flush=True)
    for sampler, replications in (("reduced", 1e9), ("full", 1e8)):
        options = {"sampler": sampler, "precision": "single", "family": "control"}
        options |= {"level": [0.9, 0.95, 0.99], "method": ["naive", "improved", "exact"]}
        grid = {"counts": [40, 40, 40, 30, 30, 20], "k": 9, "sigma2": 9}
        study = {"study": "t2max", "replications": replications, "grid": grid, "options": options}
        table = mcengine.run(study).table.query("measure == 'critical'").set_index("level")
        simulated = table[table.method != "exact"]
        exact = table[table.method == "exact"].estimate
        z = (simulated.estimate - exact[simulated.index].to_numpy()) / simulated.mcse
        print(
            f"{sampler}, {replications:.0e} replications, in standard errors:", z.round(1).tolist()
        )


if __name__ == "__main__":
    main()
