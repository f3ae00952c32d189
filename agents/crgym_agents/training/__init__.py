"""`crgym train`: the recipes, and the loop that they share. All of it needs the `rl` extra."""
