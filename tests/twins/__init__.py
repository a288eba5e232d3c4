"""A plain, slow NumPy twin of each kernel. They share only the kernels' random words."""

from twins.draws import STREAMS, SingleStream, Stream, columns, samples, splitmix
from twins.looks import follow, timetable
from twins.profiles import one_group, reduced_t2max, t2, within
from twins.strategies import follow_arms
from twins.tails import histogram, lattice_sums, maxima, overlaps
from twins.trials import trial

__all__ = [
    "STREAMS",
    "SingleStream",
    "Stream",
    "columns",
    "follow",
    "follow_arms",
    "histogram",
    "lattice_sums",
    "maxima",
    "one_group",
    "overlaps",
    "reduced_t2max",
    "samples",
    "splitmix",
    "t2",
    "timetable",
    "trial",
    "within",
]
