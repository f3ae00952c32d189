"""The agent `least-interference`: least-interference channel selection with a target SINR.

Each link moves to the channel on which it measured the least interference, and sends at the lowest
power level that reaches a target SINR. The rule differs from the plain one in three ways:

- A link prefers channels that are already in use, because the reward favours using few channels.
- It moves only with some probability, so that links do not all jump to the same channel at once.
- It can also avoid channels on which it would disturb the receivers of other links.

Where primary users have positions, a link often loses its channel alone. It then joins a channel in
use that has room for it, or else opens an empty one. The last four options serve that case.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crgym.envs.local.observation import SCALAR_COUNT, TIME, WEIGHTS
from crgym.kernels.arrays import Floats, Floats32, Ints, Observation
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, uniform
from crgym_agents.checks import check_number
from crgym_agents.local.choices import (
    BUSY_SLOTS,
    NO_CHOICE,
    Choices,
    LinkConstants,
    LinkStatus,
    first_choice,
    list_choices,
)
from crgym_agents.local.compiled_agent import CompiledLocalAgent, parameter_row, silent_action

TUNED_FILE = Path(__file__).with_name("least_interference.json")
"""The best parameters for seven preferences, as found by benchmarks/tune_least_interference.py."""

PRIMARY_TUNED_FILE = Path(__file__).with_name("least_interference_primary.json")
"""Likewise, for scenarios in which primary users have positions."""

_OPTION_RANGES = {
    "channels": (1, 64),
    "by_hop": (0, 1),
    "outage_move": (0, 1),
    "calm_move": (0, 1),
    "hysteresis_db": (0, 30),
    "open_channel": (0, 1),
    "target_db": (-5, 30),
    "courtesy": (0, 1),
    "join_db": (-30, 30),
    "close_channel": (0, 1),
    "was_busy_db": (0, 30),
    "packing_db": (0, 30),
}


class RuleParameters(NamedTuple):
    """One set of the rule's parameters. They are the options of `LeastInterference`.

    The defaults of the last four switch them off.
    """

    channels: float
    by_hop: float
    outage_move: float
    calm_move: float
    hysteresis_db: float
    open_channel: float
    target_db: float
    courtesy: float
    join_db: float = -np.inf
    close_channel: float = 0.0
    was_busy_db: float = 0.0
    packing_db: float = 0.0


class _TunedTable(NamedTuple):
    """The rule's parameters for each of P preferences.

    Attributes:
        preferences: (P, 3) the weights, with the largest of each row at 1.
        rules: (P, 12) a row of `RuleParameters` for each preference.
    """

    preferences: Floats
    rules: Floats


def _read_table(path: Path, options: dict[str, float]) -> _TunedTable:
    """Read a file of tuned parameters, and put the user's options in their place."""
    rows: list[dict[str, Any]] = json.loads(path.read_text("utf-8"))
    preferences = np.array([row.pop("preference") for row in rows])
    return _TunedTable(
        preferences=preferences / preferences.max(axis=1, keepdims=True),
        rules=np.array([RuleParameters(**(row | options)) for row in rows], np.float64),
    )


class LeastInterference(CompiledLocalAgent):
    """Each link moves to the quietest channel in use, and sets its power for a target SINR.

    An option that is left out takes the value that was tuned for the preference nearest to the
    link's own. There is one table of those for primary users with positions, and one for all other
    scenarios. In the second, the last four options are switched off.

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
        join_db: a channel has room for a link if, at the minimum power and with `courtesy`, the
            link expects an SINR this far above the threshold. From -30 to 30. A link prefers such
            channels. If it loses its channel and finds none, it opens an empty one.
        close_channel: the probability that a link which has a channel to itself moves to another
            that has room for it.
        was_busy_db: a penalty on each channel that was busy for this link earlier in the episode,
            and so has a primary user nearby. From 0 to 30. It needs primary users with positions.
        packing_db: a penalty on a channel for each channel in use before it. It draws the links to
            the lowest ids, so that the highest become empty. From 0 to 30.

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
        join_db: float | None = None,
        close_channel: float | None = None,
        was_busy_db: float | None = None,
        packing_db: float | None = None,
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
            "join_db": join_db,
            "close_channel": close_channel,
            "was_busy_db": was_busy_db,
            "packing_db": packing_db,
        }
        given = {name: value for name, value in options.items() if value is not None}
        for name, value in given.items():
            check_number(name, value, *_OPTION_RANGES[name])
        self._table = _read_table(TUNED_FILE, given)
        self._primary_table = _read_table(PRIMARY_TUNED_FILE, given)

    def decide_all(self, observations: Observation) -> Ints:
        """Return each link's action, under the parameters for its preference."""
        vectors = self._checked_vectors(observations)
        weights = vectors[:, np.newaxis, WEIGHTS - SCALAR_COUNT : TIME - SCALAR_COUNT]
        if (weights == weights[0]).all():  # as in a single network, where one row serves all links
            weights = weights[:1]
        table = self._primary_table if self._constants.has_primary_users else self._table
        distances = ((table.preferences - weights) ** 2).sum(axis=2)  # (links, tuned preferences)
        return self.decide_by(table.rules[distances.argmin(axis=1)], vectors)

    def decide_by(self, rules: Floats, vectors: Floats32) -> Ints:
        """Decide under the given parameters, and not the agent's own.

        Args:
            rules: (P, 12) a row of `RuleParameters` for each of P equal groups of links.
            vectors: (links, size) the observation vectors. Their shape is not checked.

        Returns:
            (links,) the actions.
        """
        actions = np.empty(len(vectors), np.int64)
        _decide(
            self._streams, rules, self._constants, self._choices, self.histories, vectors, actions
        )
        return actions


@kernel
def _decide(
    streams: Stream,
    rules: Floats,
    constants: LinkConstants,
    choices: Choices,
    histories: Floats32,
    vectors: Floats32,
    actions: Ints,
) -> None:
    """Fill in the action of every link."""
    level_count = len(constants.levels_db)
    for link in range(len(vectors)):
        rule = _row_to_rule(rules[parameter_row(link, len(vectors), len(rules))])
        status = list_choices(vectors[link], constants, histories[link], choices)
        if status.idle == 0:
            actions[link] = silent_action(choices, level_count)
            continue
        if status.in_use == 0:
            count = int(rule.channels + 0.5)
            by_hop = uniform(streams[link]) < rule.by_hop
            choice = first_choice(streams[link], constants, status, choices, count, by_hop)
        else:
            busy_slots = histories[link, BUSY_SLOTS]
            choice = _choose_channel(streams[link], rule, constants, status, choices, busy_slots)
        level = _choose_power_level(rule, constants, status, choices.interference_db[choice])
        actions[link] = choices.channel[choice] * level_count + level


@inlined
def _row_to_rule(row: Floats) -> RuleParameters:
    """Name the values of a row, which are in the order of the fields of `RuleParameters`."""
    return RuleParameters(
        channels=row[0],
        by_hop=row[1],
        outage_move=row[2],
        calm_move=row[3],
        hysteresis_db=row[4],
        open_channel=row[5],
        target_db=row[6],
        courtesy=row[7],
        join_db=row[8],
        close_channel=row[9],
        was_busy_db=row[10],
        packing_db=row[11],
    )


@inlined
def _choose_channel(
    stream: Stream,
    rule: RuleParameters,
    constants: LinkConstants,
    status: LinkStatus,
    choices: Choices,
    busy_slots: Floats32,
) -> int:
    """Return a link's choice: its own channel, the best one in use, or an empty one."""
    max_cost_db = status.snr_db - constants.threshold_db - rule.join_db
    if status.is_alone and rule.close_channel > 0 and uniform(stream) < rule.close_channel:
        other = _best_choice(rule, status, choices, busy_slots, max_cost_db, status.own)
        if other != NO_CHOICE and _cost_db(rule, choices, other) <= max_cost_db:
            return other

    best = _best_choice(rule, status, choices, busy_slots, max_cost_db, NO_CHOICE)
    first_empty = status.in_use
    has_empty_channel = status.in_use < status.idle
    if status.own == NO_CHOICE:
        has_room = _cost_db(rule, choices, best) <= max_cost_db
        return best if has_room or not has_empty_channel else first_empty

    if status.sinr_db >= constants.threshold_db:  # not in outage
        own_cost_db = _penalised_cost_db(rule, choices, busy_slots, status.own)
        gain_db = own_cost_db - _penalised_cost_db(rule, choices, busy_slots, best)
        if gain_db > rule.hysteresis_db and uniform(stream) < rule.calm_move:
            return best
        return status.own

    if uniform(stream) >= rule.outage_move:
        return status.own
    full_power_sinr_db = status.snr_db + constants.levels_db[-1] - choices.interference_db[best]
    is_stuck = full_power_sinr_db < constants.threshold_db or best == status.own
    if is_stuck and has_empty_channel and uniform(stream) < rule.open_channel:
        return first_empty
    return best


@inlined
def _best_choice(
    rule: RuleParameters,
    status: LinkStatus,
    choices: Choices,
    busy_slots: Floats32,
    max_cost_db: float,
    excluded: int,
) -> int:
    """Find the best of the channels in use.

    Args:
        rule: the link's parameters.
        status: what `list_choices` returned.
        choices: the list that `list_choices` filled in.
        busy_slots: (channels,) for how many slots each channel has been busy for the link.
        max_cost_db: the highest cost of a channel that has room for the link.
        excluded: a choice to leave out, or `NO_CHOICE`.

    Returns:
        The choice with the least penalised cost among those that have room. If none has, the choice
        with the least cost. If no other channel is in use, `NO_CHOICE`.
    """
    best = quietest = NO_CHOICE
    least_penalised_db = least_cost_db = np.inf
    for choice in range(status.in_use):
        if choice == excluded:
            continue
        cost_db = _cost_db(rule, choices, choice)
        if cost_db < least_cost_db:
            quietest, least_cost_db = choice, cost_db
        penalised_db = _penalised_cost_db(rule, choices, busy_slots, choice)
        if cost_db <= max_cost_db and penalised_db < least_penalised_db:
            best, least_penalised_db = choice, penalised_db
    return quietest if best == NO_CHOICE else best


@inlined
def _penalised_cost_db(
    rule: RuleParameters, choices: Choices, busy_slots: Floats32, choice: int
) -> float:
    """Return the cost of a channel in use, with the penalties `packing_db` and `was_busy_db`."""
    penalty_db = rule.packing_db * choice
    if busy_slots[choices.channel[choice]] > 0:
        penalty_db += rule.was_busy_db
    return _cost_db(rule, choices, choice) + penalty_db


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
