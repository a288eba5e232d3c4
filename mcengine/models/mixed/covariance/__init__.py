"""The covariance between visits: its structures, and the coordinates that the search uses."""
