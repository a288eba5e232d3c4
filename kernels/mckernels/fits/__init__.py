"""From a sample's sums to estimates and tests."""
