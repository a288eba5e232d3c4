"""Timing the kernels against NumPy on this machine."""
