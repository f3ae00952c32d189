"""`crgym sweep`: the benchmark at each value of one field. docs/sweeps.md describes it."""
