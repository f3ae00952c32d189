"""The work behind `crgym scenario check`, `crgym solve` and `crgym render`."""
