"""Floors and comparators."""
