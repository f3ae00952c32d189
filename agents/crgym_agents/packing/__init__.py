"""Pack links into few channels, and choose their powers.

The solvers `anneal` and `policy` and the function `fewest_channels` are built from these parts:

- `power_control` decides whether a set of links can share a channel.
- `ejection_search` fits all links into a given number of channels.
- `power_minimisation` and `power_allocation` then improve the powers.
- `column_generation` and `pricing` prove that fewer channels cannot be enough.

Throughout, L is the number of links, and a channel is named by its rank among the idle channels.
"""
