"""The statistics whose largest is taken: which they are, and how they are correlated."""
