"""The simulation over time: everything that changes between slots or between episodes.

A "world" is one simulated network, with its primary users. Each environment has one, and a vector
environment has a batch of them. Start reading at `worlds.py`, which steps such a batch. It uses:

    rules.py, base_rules.py  the constants of a scenario
    state.py                 the arrays that describe the current slot
    shard.py                 the simulation of the worlds that one thread works on
    spectrum.py              which channels the primary users leave idle
    layout.py, geometry.py   random node positions, and the path gains that follow from positions
    effect.py, effects/      optional mobility, fading, retuning and sensing errors
    observation.py           the encoding of a slot as an observation

In array shapes, B is the number of worlds, N of nodes, L of links, F of flows and C of channels.
"""
