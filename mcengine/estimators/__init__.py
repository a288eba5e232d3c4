"""From a tally to an estimate and its Monte-Carlo error."""
