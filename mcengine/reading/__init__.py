"""From a user's file to a dataset. It knows no statistics."""
