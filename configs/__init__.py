"""The papers' studies and the examples, which `mcengine init` prints."""
