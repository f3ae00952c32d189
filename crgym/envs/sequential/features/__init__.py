"""The observation and the action mask of the sequential env.

In each step it is the turn of one link, the *current link*. The features describe what that link
would gain and cost on each channel. No feature depends on a channel's id, and their number does not
depend on the number of links, so one policy can serve any network.

`turn.observe_turn` computes a whole observation. It calls the other modules:

- `statistics`: SINRs, rates and running objectives of the links that are placed so far.
- `mask`: which actions are allowed.
- `channels`, `state` and `tuning`: the features, with a named index for each.
"""

from crgym.envs.sequential.features.channels import CHANNEL_FEATURES, OFFERED
from crgym.envs.sequential.features.state import (
    FIRST_PASS_DONE,
    LATER_PASS,
    PASS_DONE,
    PREFERENCE,
    SLOT_DONE,
    STATE_FEATURES,
    UTILITY,
)
from crgym.envs.sequential.features.statistics import FeatureScratch, new_feature_scratch
from crgym.envs.sequential.features.tuning import EPISODE_LEFT, OUTLOOK_FEATURES, TUNING_FEATURES
from crgym.envs.sequential.features.turn import (
    TurnObservation,
    new_turn_observations,
    observation_keys,
    observe_turn,
    turn_observation_at,
)

__all__ = [
    "CHANNEL_FEATURES",
    "EPISODE_LEFT",
    "FIRST_PASS_DONE",
    "LATER_PASS",
    "OFFERED",
    "OUTLOOK_FEATURES",
    "PASS_DONE",
    "PREFERENCE",
    "SLOT_DONE",
    "STATE_FEATURES",
    "TUNING_FEATURES",
    "UTILITY",
    "FeatureScratch",
    "TurnObservation",
    "new_feature_scratch",
    "new_turn_observations",
    "observation_keys",
    "observe_turn",
    "turn_observation_at",
]
