"""What a trial's config may state, and the checks that need no population."""
