"""Plays learned policies from plain arrays, without torch."""
