"""Drawing normals and nothing else, for the benchmarks."""

from mckernels.draws.generators import fill_normals, seed
from mckernels.draws.generators.double import new_stream
from mckernels.inputs import Key, Precision
from mckernels.simd.arrays import real_array
from mckernels.simd.jit import serial
from mckernels.simd.lanes import in_lane
from mckernels.simd.precision import zero_like

_BATCH = 64


@serial
def sum_of_normals(precision: Precision, key: Key, blocks: int, batches: int) -> float:
    """Draw ``blocks * batches * 64 * LANES`` normals."""
    stream = new_stream()
    batch = real_array(precision, (_BATCH,))
    total = zero_like(batch)
    for block in range(blocks):
        seed(stream, batch, key, block)
        for _ in range(batches):
            fill_normals(stream, batch, _BATCH)
            total += batch[0]
    return in_lane(total, 0)
