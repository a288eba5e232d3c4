"""Designs, populations, the procedures and their adjustments. No files and no printing."""
