"""`crgym sweep`: the benchmark at each value of one scenario field. See docs/how-to/sweep.md."""
