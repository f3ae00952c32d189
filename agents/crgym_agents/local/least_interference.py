"""The agent `least-interference`: least-interference channel selection with a target SINR.

Each link moves to the channel on which it measured the least interference, and sends at the lowest
power level that reaches a target SINR. The rule differs from the plain one in three ways:

- A link prefers channels that are already in use, because the reward favours using few channels.
- It moves only with some probability, so that links do not all jump to the same channel at once.
- It can also avoid channels on which it would disturb the receivers of other links.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crgym.envs.local.observation import SCALAR_COUNT, TIME, WEIGHTS
from crgym.kernels.arrays import Floats, Floats32, Ints, Observation
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, random_index, uniform
from crgym_agents.checks import check_number
from crgym_agents.local.choices import (
    NO_CHOICE,
    Choices,
    LinkConstants,
    LinkStatus,
    choose_by_hop,
    list_choices,
)
from crgym_agents.local.compiled_agent import CompiledLocalAgent, parameter_row, silent_action

TUNED_FILE = Path(__file__).with_name("least_interference.json")
"""The best parameters for seven preferences, as found by benchmarks/tune_least_interference.py."""

_OPTION_RANGES = {
    "channels": (1, 64),
    "by_hop": (0, 1),
    "outage_move": (0, 1),
    "calm_move": (0, 1),
    "hysteresis_db": (0, 30),
    "open_channel": (0, 1),
    "target_db": (-5, 30),
    "courtesy": (0, 1),
}


class RuleParameters(NamedTuple):
    """One set of the rule's parameters. They are the options of `LeastInterference`."""

    channels: float
    by_hop: float
    outage_move: float
    calm_move: float
    hysteresis_db: float
    open_channel: float
    target_db: float
    courtesy: float


class LeastInterference(CompiledLocalAgent):
    """Each link moves to the quietest channel in use, and sets its power for a target SINR.

    An option that is left out takes the value that was tuned for the preference nearest to the
    link's own.

    Args:
        channels: when no channel is in use, as in the first slot, the links start on this many idle
            channels at most. From 1 to 64.
        by_hop: the probability that a link chooses its starting channel by its position on its
            flow, and not at random.
        outage_move: the probability that a link in outage looks for another channel.
        calm_move: the probability that a link not in outage moves to a much quieter channel.
        hysteresis_db: how much quieter that channel must be. From 0 to 30.
        open_channel: the probability that a link which looks for another channel takes an empty
            one, if it has the quietest channel already or would be in outage there at full power.
        target_db: the SINR that a link aims for, in dB above the SINR threshold. From -5 to 30.
        courtesy: how much other receivers' acknowledgements count against a channel. At 0, only the
            interference counts. At 1, the stronger of the two counts.

    Raises:
        ValueError: if an option is out of range.
    """

    def __init__(
        self,
        *,
        channels: int | None = None,
        by_hop: float | None = None,
        outage_move: float | None = None,
        calm_move: float | None = None,
        hysteresis_db: float | None = None,
        open_channel: float | None = None,
        target_db: float | None = None,
        courtesy: float | None = None,
    ) -> None:
        options = {
            "channels": channels,
            "by_hop": by_hop,
            "outage_move": outage_move,
            "calm_move": calm_move,
            "hysteresis_db": hysteresis_db,
            "open_channel": open_channel,
            "target_db": target_db,
            "courtesy": courtesy,
        }
        given = {name: value for name, value in options.items() if value is not None}
        for name, value in given.items():
            check_number(name, value, *_OPTION_RANGES[name])
        tuned: list[dict[str, Any]] = json.loads(TUNED_FILE.read_text("utf-8"))
        preferences = np.array([row.pop("preference") for row in tuned])
        self._preferences = preferences / preferences.max(axis=1, keepdims=True)
        self._rules = np.array([RuleParameters(**(row | given)) for row in tuned], np.float64)

    def decide_all(self, observations: Observation) -> Ints:
        """Return each link's action, under the parameters for its preference."""
        vectors = self._checked_vectors(observations)
        weights = vectors[:, np.newaxis, WEIGHTS - SCALAR_COUNT : TIME - SCALAR_COUNT]
        if (weights == weights[0]).all():  # as in a single network, where one row serves all links
            weights = weights[:1]
        distances = ((self._preferences - weights) ** 2).sum(axis=2)  # (links, tuned preferences)
        return self.decide_by(self._rules[distances.argmin(axis=1)], vectors)

    def decide_by(self, rules: Floats, vectors: Floats32) -> Ints:
        """Decide under the given parameters, and not the agent's own.

        Args:
            rules: (P, 8) a row of `RuleParameters` for each of P equal groups of links.
            vectors: (links, size) the observation vectors. Their shape is not checked.

        Returns:
            (links,) the actions.
        """
        actions = np.empty(len(vectors), np.int64)
        _decide(self._streams, rules, self._constants, self._choices, vectors, actions)
        return actions


@kernel
def _decide(
    streams: Stream,
    rules: Floats,
    constants: LinkConstants,
    choices: Choices,
    vectors: Floats32,
    actions: Ints,
) -> None:
    """Fill in the action of every link."""
    level_count = len(constants.levels_db)
    for link in range(len(vectors)):
        rule = _row_to_rule(rules[parameter_row(link, len(vectors), len(rules))])
        status = list_choices(vectors[link], constants, choices)
        if status.idle == 0:
            actions[link] = silent_action(choices, level_count)
            continue
        if status.in_use == 0:
            choice = _choose_first_channel(streams[link], rule, status)
        else:
            choice = _choose_channel(streams[link], rule, constants, status, choices)
        level = _choose_power_level(rule, constants, status, choices.interference_db[choice])
        actions[link] = choices.channel[choice] * level_count + level


@inlined
def _row_to_rule(row: Floats) -> RuleParameters:
    """Name the values of a row, which are in the order of the fields of `RuleParameters`."""
    return RuleParameters(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])


@inlined
def _choose_first_channel(stream: Stream, rule: RuleParameters, status: LinkStatus) -> int:
    """Return a link's choice when no channel is in use, so that it has measured nothing."""
    count = min(int(rule.channels + 0.5), status.idle)
    if uniform(stream) < rule.by_hop:
        return choose_by_hop(stream, status, count)
    return random_index(stream, count)


@inlined
def _choose_channel(
    stream: Stream,
    rule: RuleParameters,
    constants: LinkConstants,
    status: LinkStatus,
    choices: Choices,
) -> int:
    """Return a link's choice: its own channel, the quietest one in use, or an empty one."""
    quietest = _quietest_choice(rule, status, choices)
    if status.own == NO_CHOICE:
        return quietest

    if status.sinr_db >= constants.threshold_db:  # not in outage
        gain_db = _cost_db(rule, choices, status.own) - _cost_db(rule, choices, quietest)
        if gain_db > rule.hysteresis_db and uniform(stream) < rule.calm_move:
            return quietest
        return status.own

    if uniform(stream) >= rule.outage_move:
        return status.own
    full_power_sinr_db = status.snr_db + constants.levels_db[-1] - choices.interference_db[quietest]
    is_stuck = full_power_sinr_db < constants.threshold_db or quietest == status.own
    has_empty_channel = status.in_use < status.idle
    if is_stuck and has_empty_channel and uniform(stream) < rule.open_channel:
        return status.in_use  # the first empty channel
    return quietest


@inlined
def _quietest_choice(rule: RuleParameters, status: LinkStatus, choices: Choices) -> int:
    """Return the choice with the least cost among the channels in use."""
    quietest = 0
    for choice in range(status.in_use):
        if _cost_db(rule, choices, choice) < _cost_db(rule, choices, quietest):
            quietest = choice
    return quietest


@inlined
def _cost_db(rule: RuleParameters, choices: Choices, choice: int) -> float:
    """Return a channel's interference, raised by `courtesy` towards stronger acknowledgements."""
    interference_db = choices.interference_db[choice]
    excess_db = max(choices.acknowledgement_db[choice] - interference_db, 0.0)
    return interference_db + rule.courtesy * excess_db


@inlined
def _choose_power_level(
    rule: RuleParameters, constants: LinkConstants, status: LinkStatus, interference_db: float
) -> int:
    """Return the lowest power level that reaches the target SINR, or else the highest level."""
    if not status.has_sent:  # the link does not know its own signal strength yet
        return 0
    needed_db = constants.threshold_db + rule.target_db - status.snr_db + interference_db
    level = 0
    while level < len(constants.levels_db) - 1 and constants.levels_db[level] < needed_db:
        level += 1
    return level
