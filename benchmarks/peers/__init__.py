"""What a skilled user might run instead."""
