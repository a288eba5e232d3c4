"""What a trial tests, how it shares alpha out, and when. Simulations and real data use one plan."""
