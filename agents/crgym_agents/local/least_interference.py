"""The classic rule: the quietest channel, with inertia, at the power for a target SINR."""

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
    NONE,
    Choices,
    CompiledTeam,
    Constants,
    Situation,
    place_by_hop,
    survey,
)

TUNED = Path(__file__).with_name("least_interference.json")


class Rule(NamedTuple):
    channels: float  # it starts on the first so many idle ones
    by_hop: float  # the chance to start by its place on its flow, and not at random
    outage_move: float  # the chance to look for another channel when in outage
    calm_move: float  # and when not
    hysteresis_db: float  # how much quieter that must be when not in outage
    open_channel: float  # the chance to open an empty one if no channel in use would do
    target_db: float  # above the threshold
    courtesy: float  # the weight of the acknowledgements that it hears, beside the interference


BOUNDS = Rule((1, 64), (0, 1), (0, 1), (0, 1), (0, 30), (0, 1), (-5, 30), (0, 1))  # type: ignore[arg-type]


class LeastInterference(CompiledTeam):
    """`Rule` explains the options. Left out, each is as tuned for the nearest preference."""

    def __init__(
        self,
        channels: int | None = None,
        by_hop: float | None = None,
        outage_move: float | None = None,
        calm_move: float | None = None,
        hysteresis_db: float | None = None,
        open_channel: float | None = None,
        target_db: float | None = None,
        courtesy: float | None = None,
    ) -> None:
        given = (
            channels,
            by_hop,
            outage_move,
            calm_move,
            hysteresis_db,
            open_channel,
            target_db,
            courtesy,
        )
        options = {k: v for k, v in zip(Rule._fields, given, strict=True) if v is not None}
        for name, value in options.items():
            check_number(name, value, *getattr(BOUNDS, name))
        tuned: list[dict[str, Any]] = json.loads(TUNED.read_text("utf-8"))
        preferences = np.array([each.pop("preference") for each in tuned])
        self._preferences = preferences / preferences.max(axis=1, keepdims=True)
        self._rules = np.array([Rule(**{**each, **options}) for each in tuned], np.float64)

    def decide_all(self, observations: Observation) -> Ints:
        seen = self._vectors(observations)
        weights = seen[:, np.newaxis, WEIGHTS - SCALAR_COUNT : TIME - SCALAR_COUNT]
        if (weights == weights[0]).all():  # as within one network; one rule then serves all links
            weights = weights[:1]
        distances = ((self._preferences - weights) ** 2).sum(axis=2)  # (links, tuned preferences)
        return self.decide_by(self._rules[distances.argmin(axis=1)], seen)

    def decide_by(self, rules: Floats, seen: Floats32) -> Ints:
        actions = np.empty(len(seen), np.int64)
        _decide(self._streams, rules, self._constants, self._choices, seen, actions)
        return actions


@inlined
def _noise_db(rule: Rule, choices: Choices, place: int) -> float:
    heard_db, acknowledged_db = choices.heard_db[place], choices.acknowledged_db[place]
    return heard_db + rule.courtesy * max(acknowledged_db - heard_db, 0.0)


@inlined
def _pick(
    stream: Stream, rule: Rule, constants: Constants, now: Situation, choices: Choices
) -> int:
    if not now.in_use:
        count = min(int(rule.channels + 0.5), now.idle)
        by_hop = uniform(stream) < rule.by_hop
        return place_by_hop(stream, now, count) if by_hop else random_index(stream, count)
    quietest = 0
    for place in range(now.in_use):
        if _noise_db(rule, choices, place) < _noise_db(rule, choices, quietest):
            quietest = place
    if now.own == NONE:
        return quietest
    if now.sinr_db >= constants.threshold_db:
        gain_db = _noise_db(rule, choices, now.own) - _noise_db(rule, choices, quietest)
        return (
            quietest
            if gain_db > rule.hysteresis_db and uniform(stream) < rule.calm_move
            else now.own
        )
    if uniform(stream) >= rule.outage_move:
        return now.own
    best_db = now.alone_db + constants.levels_db[-1] - choices.heard_db[quietest]
    is_stuck = best_db < constants.threshold_db or quietest == now.own
    opens = is_stuck and now.in_use < now.idle and uniform(stream) < rule.open_channel
    return now.in_use if opens else quietest


@kernel
def _decide(
    streams: Stream,
    rules: Floats,
    constants: Constants,
    choices: Choices,
    seen: Floats32,
    actions: Ints,
) -> None:
    levels = len(constants.levels_db)
    for link in range(len(seen)):
        row, now = rules[link * len(rules) // len(seen)], survey(seen[link], constants, choices)
        rule = Rule(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])
        if not now.idle:
            actions[link] = len(choices.used) * levels
            continue
        place, level = _pick(streams[link], rule, constants, now, choices), 0
        lacking_db = (
            constants.threshold_db + rule.target_db - now.alone_db + choices.heard_db[place]
        )
        while now.sent and level < levels - 1 and constants.levels_db[level] < lacking_db:
            level += 1
        actions[link] = choices.channel[place] * levels + level
