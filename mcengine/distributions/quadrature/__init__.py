"""Tail probabilities by numerical integration, where the structure allows it."""
