"""Tail probabilities and quantiles by simulation."""

from mcengine.distributions.sampling.overlaps import from_overlaps
from mcengine.distributions.sampling.sampler import Sampler, from_histograms

__all__ = ["Sampler", "from_histograms", "from_overlaps"]
