"""The Gymnasium environments. Make them with `gymnasium.make` or `gymnasium.make_vec`.

- `single` and `batched`: the centralised envs `CRAlloc-v0` and `CRAllocScalar-v0`.
- `sequential`: `CRAllocSequential-v0`, in which a step places one link.
- `local`: the multi-agent env `CRAllocLocal-v0`.
- `base` and `vector_base`: their base classes.
"""
