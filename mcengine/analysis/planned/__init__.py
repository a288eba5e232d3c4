"""A trial's plan, run on real data."""
