"""`crgym train`: the recipes, the learners, and the loop that they share."""
