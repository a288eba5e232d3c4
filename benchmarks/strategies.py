"""Two doses, two endpoints and four strategies, against batched NumPy."""

import functools

from benchmarks import tools
from benchmarks.peers import numpy_strategies
from mcengine.base import shipped
from mcengine.bench import kernels
from mcengine.bench.kernels import Rival
from mcengine.engine import document
from mcengine.models.population import PRECISIONS
from mcengine.report.blocks import Block, Heading, Table

_SIZES = 100, 20, 500  # in each arm. The first is the config's own.
_SECONDS = 6
_REPLICATIONS = 2048
_BATCHES = 16, 48, 128, 384


def nanoseconds(n: int) -> dict[str, float]:
    study = document.read(shipped.config("doses-and-endpoints")).values
    study["grid"]["n"] = n
    rivals = []
    for precision, dtype in PRECISIONS.items():
        study["options"]["precision"] = precision
        made = kernels.prepared(study)
        ours = functools.partial(kernels.simulate, made)
        rivals.append(Rival("", precision, ours, (_REPLICATIONS,)))
        rivals.append(Rival("", "NumPy", numpy_strategies.Peer(made, dtype), _BATCHES))
    return kernels.best_nanoseconds(rivals, _SECONDS)[""]


def measure(headline: tools.Headline) -> list[Block]:
    rows = []
    for n in _SIZES:
        times = tools.call(nanoseconds, n, **tools.ONE_CORE)[0]
        row = [str(n), f"{times['NumPy'] / 1e3:.1f}"]
        for precision in PRECISIONS:
            lead = kernels.lead(times, precision, ("NumPy",))
            row += [f"{times[precision] / 1e3:.2f}", f"{lead:.1f}"]
        rows.append(row)
    caption = (
        "Microseconds for one trial of 'mcengine init doses-and-endpoints', with its four "
        "hypotheses and four strategies. The ratio is our lead over batched NumPy at its best "
        "precision and batch size, which finds only the rejections and the success."
    )
    header = ["n", "NumPy", *(name for precision in PRECISIONS for name in (precision, "ratio"))]
    return [Heading("Several hypotheses"), Table(caption, header, rows)]
