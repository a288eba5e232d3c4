"""What an analysis of real data finds, as tables and as pictures."""
