"""The three papers' printed figures, and their comparison with a run."""
