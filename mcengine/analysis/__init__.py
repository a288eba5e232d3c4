"""From a user's data file to tests and intervals."""
