"""Random numbers, in either precision."""
