"""The model of one time slot: the topology, the radio equations, the reward and `Problem`.

`path_loss.py` and `radio.py` hold equations 4 to 13 of the paper, which `help(crgym)` cites.
docs/environments/model.md gives all the formulas with a worked example.

In array shapes, N is the number of nodes, L of links, F of flows and C of channels.
"""
