"""Learned policies. Playing a shipped one needs no torch; training does."""
