"""Fixed single slots with best-known fronts, and `crgym suite`."""
