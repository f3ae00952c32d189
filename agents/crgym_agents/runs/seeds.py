"""The seeds of evaluation episodes, of training episodes and of agents.

Evaluation and training use separate ranges, so no agent is evaluated on an episode it trained on.
"""

import numpy as np

FIRST_EVALUATION_SEED = 1_000_000_000

# These tags enter the hash, so that seeds for different purposes are independent.
_TRAINING_TAG = 1
_AGENT_TAG = 2
_LINK_TAG = 3


def evaluation_seeds(count: int) -> list[int]:
    """Return the first `count` evaluation seeds."""
    return list(range(FIRST_EVALUATION_SEED, FIRST_EVALUATION_SEED + count))


def training_seed(run_seed: int, steps_done: int) -> int:
    """Derive a seed for training episodes.

    Args:
        run_seed: The seed of the training run.
        steps_done: How far training has come, so that a resumed run gets new episodes.

    Returns:
        A seed below half of `FIRST_EVALUATION_SEED`, so each env of a batch may add its index.
    """
    [seed] = _derive_seeds((run_seed, steps_done, _TRAINING_TAG), count=1)
    return seed % (FIRST_EVALUATION_SEED // 2)


def agent_seed(world_seed: int) -> int:
    """Derive an agent's seed from the episode's, so that it does not repeat the env's draws."""
    [seed] = _derive_seeds((world_seed, 0, _AGENT_TAG), count=1)
    return seed


def link_seeds(world_seed: int, link_count: int) -> list[int]:
    """Derive a seed for each link's agent from the episode's seed."""
    return _derive_seeds((world_seed, 0, _LINK_TAG), count=link_count)


def _derive_seeds(entropy: tuple[int, ...], count: int) -> list[int]:
    """Hash some integers into `count` seeds of 31 bits, which fit a signed 32-bit integer."""
    return (np.random.SeedSequence(entropy).generate_state(count) >> 1).tolist()
