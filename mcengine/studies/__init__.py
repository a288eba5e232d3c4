"""One module for each study: its parameters, how to simulate it and how to summarise a tally."""
