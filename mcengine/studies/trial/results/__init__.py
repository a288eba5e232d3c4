"""From a trial's tally to the rows of its table, and the rates of a search."""
