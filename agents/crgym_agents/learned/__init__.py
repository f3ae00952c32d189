"""Learned agents that run from plain arrays, without torch.

`policy` is a large neighbourhood search whose repair step is a small policy network. Its loop is in
`search`, which uses `incumbents`, `destroy`, `rollouts` and `accept`. `flat` is the agent `ppo`.

Throughout, L is the number of links, and a channel is named by its rank among the idle channels.
"""
