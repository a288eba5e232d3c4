"""One kernel for each study: the recipe for one replication."""
