"""`anneal`: simulated annealing over every channel count, into a Pareto archive."""
