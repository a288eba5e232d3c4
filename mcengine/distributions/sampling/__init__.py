"""Tail probabilities and quantiles by simulation."""
