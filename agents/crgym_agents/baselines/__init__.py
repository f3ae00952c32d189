"""Simple baselines, and the comparators that `moea` is measured against."""
