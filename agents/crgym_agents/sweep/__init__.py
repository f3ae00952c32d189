"""`crgym sweep` runs the benchmark at each value of one scenario field. See docs/sweeps.md."""
