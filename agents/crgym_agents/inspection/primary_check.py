"""The part of `crgym scenario check` that is about primary users with positions.

Among them, the number of idle channels does not decide whether a slot has a solution. So this
module simulates several episodes, and judges a sample of their slots one by one.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crgym import Problem, Scenario
from crgym.kernels.arrays import Floats, Ints
from crgym.scenario.errors import format_names
from crgym.scenario.sections import node_ids
from crgym.world.effects.primary_users import Transmitters
from crgym.world.rules import get_rules
from crgym.world.worlds import Worlds
from crgym_agents.inspection.solution import hopeless_links
from crgym_agents.packing.fewest import fewest_channels

_EPISODES = 20
_MAX_EPISODE_SLOTS = 50
_JUDGED_SLOT_INTERVAL = 10  # successive slots are too much alike to be worth judging
_MAX_LISTED_LINKS = 3

_SOLVED = "have a solution"
_HOPELESS_LINK = "have no solution, as some link is barred or in outage on every channel"
_TOO_FEW_CHANNELS = "are proven to have no solution, as too few channels are idle"
_UNSOLVED = "are undecided: no solution was found, but one may exist"


class PrimarySample(NamedTuple):
    """What the primary users leave to the links, over the S slots of the first few seeds.

    Attributes:
        transmitters: The transmitters in the first slot of seed 0.
        episode_slots: How many slots of each episode were simulated.
        usable_fraction: (S, channels) The fraction of the links that may use each channel.
        usable_counts: (S, L) The number of channels that each link may use.
    """

    transmitters: Transmitters
    episode_slots: int
    usable_fraction: Floats
    usable_counts: Ints


class SlotVerdicts(NamedTuple):
    """The result of `judge_slots`.

    Attributes:
        counts: The number of slots for each verdict, such as "have a solution".
        first_solved: The first slot that has a solution, or None.
    """

    counts: Counter[str]
    first_solved: Problem | None


def sample_primary_users(scenario: Scenario, transmitters: Transmitters) -> PrimarySample:
    """Simulate the first few episodes, and record which links may use which channels.

    Args:
        scenario: A scenario with the section `[primary_users]`.
        transmitters: The transmitters in the first slot of seed 0.

    Returns:
        The sample.
    """
    fractions, counts = [], []
    for worlds in _simulate(scenario):
        may_use = np.isfinite(worlds.slots.noise_mw[0])
        fractions.append(may_use.mean(axis=1))
        counts.append(may_use.sum(axis=0))
    episode_slots = _episode_slots(scenario)
    return PrimarySample(transmitters, episode_slots, np.array(fractions), np.array(counts))


def _episode_slots(scenario: Scenario) -> int:
    """Return how many slots of each episode are simulated."""
    return min(scenario.slots, _MAX_EPISODE_SLOTS)


def _simulate(scenario: Scenario) -> Iterator[Worlds]:
    """Yield one batch of one world again and again, each time at the next slot of the sample."""
    worlds = Worlds(scenario, 1)
    for seed in range(_EPISODES):
        worlds.reset([np.random.default_rng(seed)])
        for _ in range(_episode_slots(scenario)):
            yield worlds
            worlds.advance()


def describe_transmitters(scenario: Scenario, sample: PrimarySample) -> list[str]:
    """Return lines on how many transmitters there are, where they stand, and what they protect."""
    section = scenario.primary_users
    assert section is not None
    rules = get_rules(scenario)
    positions = sample.transmitters.positions
    placement = "placed anew in each episode"
    if section.transmitters is not None:
        is_outside = (positions < rules.origin_m) | (positions > rules.origin_m + rules.area_m)
        placement = f"as listed, {is_outside.any(axis=1).sum():,} of them outside the area"
    channel_count = len(np.unique(sample.transmitters.channels))
    spectrum = scenario.spectrum
    on_fraction = spectrum.busy_rate_hz / (spectrum.busy_rate_hz + spectrum.idle_rate_hz)
    return [
        f"{len(positions):,} transmitters on {channel_count} of the channels, {placement}",
        f"each is on in {on_fraction:.0%} of slots, sends {section.power_mw:g} mW, and protects "
        f"{section.protection_radius_m:g} m around it",
    ]


def describe_usable_channels(scenario: Scenario, sample: PrimarySample) -> list[str]:
    """Return lines on how many channels a link may use, and on the links that get none."""
    counts = sample.usable_counts
    idle_everywhere = (sample.usable_fraction == 1).sum(axis=1).mean()
    lines = [
        f"{counts.min()} to {counts.max()} channels per link, {counts.mean():.1f} on average, "
        f"over {len(counts):,} slots of {_EPISODES} episodes",
        f"{idle_everywhere:.1f} channels on average are usable for all links",
    ]
    is_barred = counts == 0
    if not is_barred.any():
        return [*lines, "no link was ever left without a channel"]
    barred = f"in {is_barred.any(axis=1).sum():,} of those slots, some link has no channel at all"
    if scenario.topology.nodes:  # a random link is another one in each episode
        barred += f": {_name_barred_links(scenario, is_barred.sum(axis=0))}"
    return [*lines, barred]


def _name_barred_links(scenario: Scenario, slot_counts: Ints) -> str:
    """Name the links that most often have no channel. `slot_counts` says how often each does."""
    ids = node_ids(scenario.topology.nodes or ())
    links = get_rules(scenario).topology.links
    names = [
        f"{ids[links[link, 0]]} to {ids[links[link, 1]]} (in {slot_counts[link]:,})"
        for link in np.argsort(-slot_counts, kind="stable")
        if slot_counts[link]
    ]
    return format_names(names, _MAX_LISTED_LINKS)


def judge_slots(scenario: Scenario, seconds: float) -> SlotVerdicts:
    """Decide for every tenth slot of the sample whether it has a solution, with its real noise.

    Args:
        scenario: A scenario with the section `[primary_users]`.
        seconds: The time for searching, of which each slot may take an equal part.

    Returns:
        How many slots got each verdict, and the first slot with a solution.
    """
    judged_slots = range(0, _episode_slots(scenario), _JUDGED_SLOT_INTERVAL)
    seconds_per_slot = seconds / (_EPISODES * len(judged_slots))
    counts = Counter(dict.fromkeys((_SOLVED, _HOPELESS_LINK, _TOO_FEW_CHANNELS, _UNSOLVED), 0))
    first_solved = None
    for worlds in _simulate(scenario):
        if worlds.slot not in judged_slots:
            continue
        problem = worlds.problem(0)
        verdict = _judge(problem, seconds_per_slot)
        counts[verdict] += 1
        if verdict == _SOLVED and first_solved is None:
            first_solved = problem
    return SlotVerdicts(counts, first_solved)


def _judge(problem: Problem, seconds: float) -> str:
    """Return the verdict on one slot. The cheap tests come first, and decide most slots."""
    if len(hopeless_links(problem)):
        return _HOPELESS_LINK
    if problem.evaluate(problem.construct(len(problem.idle))).feasible:
        return _SOLVED
    bounds = fewest_channels(problem, seconds)
    if bounds.lower > len(problem.idle):
        return _TOO_FEW_CHANNELS
    if bounds.allocation is not None and problem.evaluate(bounds.allocation).feasible:
        return _SOLVED
    return _UNSOLVED
