"""The shipped agents for the multi-agent env, in which each link picks its own channel and power.

- `random` is the agent `local-random`.
- `least_interference` is the agent `least-interference`, a tuned rule.
- `policy` is the agent `local-policy`, a small neural network. `features` and `primary_features`
  compute its inputs.

The last two run as compiled kernels. `choices` reads a link's observation for them, `handoff` says
where the links of a lost channel go, and `compiled_agent` is their base class.
"""
