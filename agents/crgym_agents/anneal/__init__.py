"""`anneal`: multiobjective simulated annealing, with an archive of non-dominated allocations.

`solver` divides the budget into runs, `annealing` carries out one run, `moves` proposes and accepts
changes, `state` makes them cheap to evaluate, and `archive` keeps the results.
`dedication` gives whole flows channels of their own, and `local_search` then improves the archive.

Throughout, L is the number of links, and a channel is named by its rank among the idle channels.
"""
