"""Designs, distributions, bounds and procedures. No files and no printing."""
