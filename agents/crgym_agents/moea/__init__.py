"""The agent `moea`: the paper's dynamic multiobjective evolutionary algorithm (MOEA).

The paper is Chuang, Chiu and Chuang, "Dynamic Multiobjective Approach for Power and Spectrum
Allocation in Cognitive Radio Networks" (2021). docs/reference/paper.md lists where this code
departs from it.

In each slot, the algorithm evolves a population of allocations towards the Pareto front. The first
population of a slot is partly predicted from the final populations of earlier slots. An offspring
that leaves a link in outage (below the SINR threshold) is repaired. Start reading at `solver`.

| In the paper           | What it does                           | Here                         |
|------------------------|----------------------------------------|------------------------------|
| Algorithm 1            | Builds a slot's first population       | `initialization`             |
| Equations 16 to 22     | Predict points from earlier slots      | `prediction`                 |
| Algorithm 2            | Crossover                              | `operators.crossover`        |
| Algorithm 3            | Mutation                               | `operators.mutate`           |
| Algorithm 4            | Repairs an infeasible point            | `adjustment`                 |
| Algorithm 5            | Solves one slot                        | `solver.Moea.solve`          |
| Algorithm 5, step 2    | Loops over the generations             | `evolution`                  |
| Algorithm 5, step 2.1  | Chooses parents                        | `selection.tournament`       |
| Algorithm 5, step 2.2  | Chooses survivors                      | `selection.select_survivors` |
| Algorithm 5, step 3    | Chooses the knee of the front          | `crgym_agents.Front.knee`    |

`population` holds the arrays, and `screening` makes Algorithm 4 faster on large networks.
`reassignment` moves links off the channels that primary users with a position deny them.

These terms are used throughout:

- A *point* is one allocation: a channel and a power for each of the L links.
- A channel is stored as its *rank*, which is its index in the sorted list of idle channels.
- N is the population size, N_max in the paper.
"""
