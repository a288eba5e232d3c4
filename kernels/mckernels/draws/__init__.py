"""From random numbers to samples, and their sums."""
