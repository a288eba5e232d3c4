"""From a config to scenarios, tasks, tallies and a results file. It knows no statistics."""
