"""Sizing a trial: the search for n or for the effect, its paragraph, and a plan from a pilot."""
