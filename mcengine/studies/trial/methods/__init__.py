"""A user's own methods, which analyse a trial's samples beside the built-in ones."""
