"""Evaluation and training draw their episodes from ranges of seeds that never meet."""

import numpy as np

FIRST_EVALUATION_SEED = 1_000_000_000


def evaluation_seeds(count: int) -> list[int]:
    return list(range(FIRST_EVALUATION_SEED, FIRST_EVALUATION_SEED + count))


def training_seed(run_seed: int, steps_done: int) -> int:
    """Far enough below the evaluation seeds for each env of a batch to add its index."""
    return _derive(run_seed, steps_done, 1) % (FIRST_EVALUATION_SEED // 2)


def agent_seed(world_seed: int) -> int:
    """An agent that seeds a generator with this does not replay the world's draws."""
    return _derive(world_seed, 0, 2)


def link_seeds(world_seed: int, link_count: int) -> list[int]:
    """One for each link's agent."""
    return (np.random.SeedSequence((world_seed, 0, 3)).generate_state(link_count) >> 1).tolist()


def _derive(*entropy: int) -> int:
    return int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)
