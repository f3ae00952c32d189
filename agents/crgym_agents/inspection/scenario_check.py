"""The report and the picture of `crgym scenario check`, which show how a scenario was read."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from crgym import Allocation, Problem, Scenario
from crgym.kernels.arrays import Bools, Ints
from crgym.model.topology import link_lengths_m
from crgym.scenario.sections import EFFECTS, node_ids
from crgym.world.effect import EffectStage
from crgym.world.effects.primary_users import Transmitters
from crgym.world.rules import get_rules
from crgym.world.spectrum import RecordedSpectrum
from crgym.world.worlds import Worlds
from crgym_agents.anneal.solver import MOVES_PER_LINK
from crgym_agents.front import Front
from crgym_agents.inspection.primary_check import (
    PrimarySample,
    describe_transmitters,
    describe_usable_channels,
    judge_slots,
    sample_primary_users,
)
from crgym_agents.inspection.reward_scales import (
    REWARD_NAMES,
    RewardBalance,
    measure_balance,
    suggest_scales,
)
from crgym_agents.inspection.solution import describe_bounds
from crgym_agents.output.tables import format_percent
from crgym_agents.packing.fewest import fewest_channels
from crgym_agents.registry import make_solver
from crgym_agents.runs.scenarios import longest_episode

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIMULATED_SLOTS = 5_000
_BOUND_TIME_LIMIT_S = 20  # for the proof of the fewest channels
_PRIMARY_BOUND_TIME_LIMIT_S = 3  # among primary users the bounds seldom meet, however long it runs
_MIN_ANNEAL_MOVES = 500_000  # a sparse front would leave few candidates for the reward scales
_FEW_PICKED_POINTS = 3  # new scales are suggested if the seven preferences pick no more
_PICTURE_SIZE_IN = 10, 4.6  # width and height
_PRIMARY_PICTURE_SIZE_IN = 14.5, 5.4
_MAX_DRAWN_SLOTS = 300
_MAX_LABELLED_NODES = 100
_MAX_LABEL_CHARACTERS = 16
# The effects that change the path gains from slot to slot, and leave the spectrum alone.
_GAIN_EFFECTS = [
    name
    for name, effect in EFFECTS.items()
    if effect.stage in (EffectStage.POSITIONS, EffectStage.GAINS)
]

Line = tuple[str, str]
"""A line of the report: a heading, or "" to go on under the last one, and a text."""


class ScenarioSample(NamedTuple):
    """A scenario, with a sample of its network and of its spectrum.

    Attributes:
        scenario: The scenario.
        problem: The first slot of the episode with seed 0.
        idle: (slots, channels) Whether each channel is truly idle in each slot. It is the whole
            recording if there is one, and otherwise a simulation.
        primary: A sample of the primary users if they have positions, or else None.
    """

    scenario: Scenario
    problem: Problem
    idle: Bools
    primary: PrimarySample | None = None


def sample_scenario(scenario: Scenario) -> ScenarioSample:
    """Take the first slot of a scenario, and a long stretch of its spectrum."""
    worlds = _start_world(scenario.replace(slots=longest_episode(scenario)))
    transmitters = worlds.transmitters(0)
    if transmitters is not None:
        primary = sample_primary_users(scenario, transmitters)
        return ScenarioSample(scenario, worlds.problem(0), primary.usable_fraction > 0, primary)
    spectrum = get_rules(scenario).spectrum
    idle = spectrum.idle if isinstance(spectrum, RecordedSpectrum) else _simulate_spectrum(scenario)
    return ScenarioSample(scenario, worlds.problem(0), idle)


def _start_world(scenario: Scenario) -> Worlds:
    """Return a batch of one world, at the first slot of seed 0."""
    worlds = Worlds(scenario, 1)
    worlds.reset([np.random.default_rng(0)])
    return worlds


def _simulate_spectrum(scenario: Scenario) -> Bools:
    """Return the (slots, channels) idle flags of a long episode."""
    effects_off = dict.fromkeys(_GAIN_EFFECTS, None)  # they would take most of the time
    worlds = _start_world(scenario.replace(**effects_off))
    idle = np.empty((_SIMULATED_SLOTS, scenario.channel_count), np.bool_)
    for slot in range(_SIMULATED_SLOTS):
        idle[slot] = worlds.truly_idle[0]
        worlds.advance()
    return idle


def describe(sample: ScenarioSample) -> list[Line]:
    """Write the report on a scenario. Its proof of the fewest channels can take about 20 s.

    Args:
        sample: What `sample_scenario` returned.

    Returns:
        Lines on the network, the spectrum, the ignored parts of files, the episode, the slots
        that have a solution, and the rewards.
    """
    scenario = sample.scenario
    ignored = (*scenario.topology.ignored, *scenario.spectrum.ignored)
    episode = f"{scenario.slots} slots"
    effects = [name for name in EFFECTS if getattr(scenario, name)]
    if effects:
        episode += f", with {', '.join(effects)}"
    lines = [
        *_network_lines(sample),
        *_spectrum_lines(sample),
        *(("Ignored", part) for part in ignored),
        ("Episode", episode),
        *_feasibility_lines(sample),
    ]
    return [(heading, text) for heading, text in lines if text]


def _network_lines(sample: ScenarioSample) -> list[Line]:
    """Describe the nodes, where they came from, and the links."""
    section = sample.scenario.topology
    topology = sample.problem.topology
    width_m, height_m = np.ptp(topology.positions, axis=0)
    lengths_m = link_lengths_m(topology)
    source = section.source
    if not source and not section.nodes:
        source = "drawn anew in each episode; this is seed 0's"
    links = (
        f"{len(lengths_m)} on {len(topology.flows)} flows, "
        f"{lengths_m.min():,.1f} to {lengths_m.max():,.1f} m long"
    )
    return [
        ("Nodes", f"{len(topology.positions)}, over {width_m:,.1f} m × {height_m:,.1f} m"),
        ("", source),
        ("Links", links),
    ]


def _spectrum_lines(sample: ScenarioSample) -> list[Line]:
    """Describe the channels, where their recording came from, and how many are idle."""
    scenario = sample.scenario
    bandwidth_mhz = scenario.radio.bandwidth_hz / 1e6
    channels = "Channels", f"{scenario.channel_count}, each {bandwidth_mhz:g} MHz wide"
    if sample.primary is not None:
        return [
            channels,
            *_under("Primary", describe_transmitters(scenario, sample.primary)),
            *_under("Usable", describe_usable_channels(scenario, sample.primary)),
        ]
    idle_counts = sample.idle.sum(axis=1)
    origin = "recorded" if scenario.spectrum.idle_bits else "simulated"
    idle = (
        f"{idle_counts.min()} to {idle_counts.max()} channels, {idle_counts.mean():.1f} on "
        f"average, over {len(idle_counts):,} {origin} slots"
    )
    return [channels, ("", scenario.spectrum.source), ("Idle", idle)]


def _under(heading: str, texts: list[str]) -> list[Line]:
    """Return a line for each text, of which the first has the heading."""
    return [("" if index else heading, text) for index, text in enumerate(texts)]


def _feasibility_lines(sample: ScenarioSample) -> list[Line]:
    """Say how many channels the network needs, which slots have them, and what the rewards are."""
    scenario = sample.scenario
    hopeless_link = _describe_hopeless_link(sample)
    if hopeless_link:
        return [("Feasible", hopeless_link)]
    if sample.primary is not None:
        return _primary_feasibility_lines(sample)
    bounds = fewest_channels(sample.problem, _BOUND_TIME_LIMIT_S)
    needed = describe_bounds(bounds)
    if not scenario.topology.nodes or any(getattr(scenario, name) for name in _GAIN_EFFECTS):
        needed = f"with the gains of seed 0's first slot, {needed}"
    lines = [("Feasible", needed)]

    idle_counts = sample.idle.sum(axis=1)
    slots_by_verdict = {
        "have a solution": idle_counts >= bounds.upper,
        "are proven to have none": idle_counts < bounds.lower,
        "are unsolved": (idle_counts >= bounds.lower) & (idle_counts < bounds.upper),
    }
    for verdict, selected in slots_by_verdict.items():
        if selected.any():
            lines.append(("", f"{_describe_slots(selected, idle_counts)}, {verdict}"))

    # The rewards are shown for the median idle count, or for more if a solution needs more.
    enough_channels = min(bounds.upper, scenario.link_count)
    idle_count = int(max(enough_channels, np.median(idle_counts)))
    first_slot = sample.problem
    problem = Problem(first_slot.topology, range(idle_count), scenario, gain=first_slot.gain)
    return lines + _reward_lines(problem, f"with {idle_count} idle channels")


def _primary_feasibility_lines(sample: ScenarioSample) -> list[Line]:
    """Judge slots one by one, because among primary users the idle count decides nothing."""
    verdicts = judge_slots(sample.scenario, _BOUND_TIME_LIMIT_S)
    total = verdicts.counts.total()
    texts = [
        f"{count} of {total} sampled slots {verdict}"
        for verdict, count in verdicts.counts.items()
        if count
    ]
    bounds = fewest_channels(sample.problem, _PRIMARY_BOUND_TIME_LIMIT_S)
    lines = _under("Feasible", [*texts, f"in seed 0's first slot, {describe_bounds(bounds)}"])
    if verdicts.first_solved is None:
        return lines
    return lines + _reward_lines(verdicts.first_solved, "of the first slot with a solution")


def _describe_hopeless_link(sample: ScenarioSample) -> str | None:
    """Describe the weakest link if it fails even at full power on a channel of its own."""
    scenario, first_slot = sample.scenario, sample.problem
    own_channels = np.arange(scenario.link_count)
    problem = Problem(first_slot.topology, own_channels, scenario, gain=first_slot.gain)
    evaluation = problem.evaluate(Allocation(own_channels, scenario.radio.max_power_mw))
    if evaluation.feasible:
        return None
    sender, receiver = first_slot.topology.links[evaluation.sinr_db.argmin()]
    if scenario.topology.nodes:
        ids = node_ids(scenario.topology.nodes)
        sender, receiver = ids[sender], ids[receiver]
    return (
        f"never: even alone at full power, the link from {sender} to {receiver} has only "
        f"{evaluation.sinr_db.min():.1f} dB; shorten it, or raise max_power_mw"
    )


def _describe_slots(selected: Bools, idle_counts: Ints) -> str:
    """Say what fraction of the slots is selected, and how many channels are idle in those."""
    fewest, most = idle_counts[selected].min(), idle_counts[selected].max()
    idle = f"{fewest}" if fewest == most else f"{fewest} to {most}"
    return f"{format_percent(selected.mean())} of slots, those with {idle} idle"


def _reward_lines(problem: Problem, which_front: str) -> list[Line]:
    """Describe the rewards on a slot's front. `which_front` follows the words "on the front"."""
    moves = max(MOVES_PER_LINK * len(problem.topology.links), _MIN_ANNEAL_MOVES)
    front = make_solver("anneal", moves=moves).solve(problem)
    if not len(front):
        return []
    ranges = [
        f"{name} {rewards.min():.2f} to {rewards.max():.2f}"
        for name, rewards in zip(REWARD_NAMES, front.rewards.T, strict=True)
    ]
    balance = measure_balance(front.rewards)
    picked = (
        f"on the front {which_front}, where the seven preferences pick "
        f"{balance.picked_count} of {len(front)} points"
    )
    return [
        ("Rewards", ", ".join(ranges)),
        ("", picked),
        ("", _advise_on_scales(problem, front, balance)),
    ]


def _advise_on_scales(problem: Problem, front: Front, balance: RewardBalance) -> str:
    """Say what is wrong with the reward scales, with better ones if there are any, or return ""."""
    never_binding = np.compress(balance.never_binds, REWARD_NAMES).tolist()
    if not never_binding and balance.picked_count > _FEW_PICKED_POINTS:
        return ""
    diagnosis = ""
    if never_binding:
        verb = "binds" if len(never_binding) == 1 else "bind"
        diagnosis = f"{' and '.join(never_binding)} never {verb}"
    scales = suggest_scales(problem, front)
    if scales is None:
        return diagnosis
    section = "".join(f"{key} = {value:g}\n" for key, value in scales.items())
    return f"{diagnosis or 'that is few'}; to mend it, put in the file:\n\n[reward]\n{section}"


def draw(sample: ScenarioSample, path: Path) -> None:
    """Save a picture of the network, beside the first slots of the spectrum.

    If primary users have positions, a map of the usable channels stands between the two.

    Args:
        sample: What `sample_scenario` returned.
        path: The file to write. Its suffix chooses the format.
    """
    from crgym.rendering import panels  # matplotlib is slow to import
    from crgym_agents.output.plotting import saved_figure

    primary = sample.primary
    size_in = _PICTURE_SIZE_IN if primary is None else _PRIMARY_PICTURE_SIZE_IN
    with saved_figure(*size_in, path) as figure:
        if primary is None:
            network_axes, spectrum_axes = figure.subplots(1, 2)
            _draw_network(network_axes, sample)
            first_slot = sample.scenario.spectrum.start or 0
            idle = sample.idle[first_slot : first_slot + _MAX_DRAWN_SLOTS]
            panels.draw_occupancy(spectrum_axes, idle, None, first_slot, len(idle))
        else:
            # Square panels that hang from the top leave room for the legend below the first.
            square = {"box_aspect": 1, "anchor": "N"}
            network_axes, map_axes, spectrum_axes = figure.subplots(1, 3, subplot_kw=square)
            _draw_network(network_axes, sample)
            _draw_primary_users(network_axes, map_axes, sample, primary.transmitters)
            fraction = primary.usable_fraction[: primary.episode_slots]
            panels.draw_usable_fraction(spectrum_axes, fraction, None, 1, len(fraction))
        spectrum_axes.set_xlabel("slot")
        spectrum_axes.grid(False)


def _draw_primary_users(
    network_axes: "Axes", map_axes: "Axes", sample: ScenarioSample, transmitters: Transmitters
) -> None:
    """Add the transmitters to the network's panel, and map the usable channels in the same view."""
    from crgym.rendering import panels, primary_users  # matplotlib is slow to import

    topology = sample.problem.topology
    primary_users.draw_transmitters(network_axes, transmitters, topology, None)
    network_axes.grid(False)
    panels.draw_nodes(map_axes, sample.scenario, topology)
    panels.draw_plain_links(map_axes, topology)
    map_axes.set(xlim=network_axes.get_xlim(), ylim=network_axes.get_ylim())
    primary_users.draw_usable_map(map_axes, transmitters, sample.scenario.channel_count)


def _draw_network(axes: "Axes", sample: ScenarioSample) -> None:
    """Draw the first slot's nodes and links, with the nodes' ids if there are few."""
    from crgym.rendering import panels  # matplotlib is slow to import

    scenario = sample.scenario
    topology = sample.problem.topology
    nodes = scenario.topology.nodes or ()
    panels.draw_nodes(axes, scenario, topology)
    panels.draw_plain_links(axes, topology)
    if len(nodes) <= _MAX_LABELLED_NODES:
        for node_id, x_m, y_m, *_ in nodes:
            label = node_id[:_MAX_LABEL_CHARACTERS]
            axes.annotate(label, xy=(x_m, y_m), xytext=(2, 2), textcoords="offset points", size=6)
    axes.set_title(f"{scenario.name}: nodes and links", loc="left")
