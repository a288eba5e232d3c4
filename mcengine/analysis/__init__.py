"""From a dataset to tests and intervals."""
