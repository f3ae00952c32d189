"""Write the text of `crgym scenario check`, which shows how a scenario was read."""

import numpy as np

from crgym import Allocation, Problem
from crgym.kernels.arrays import Bools, Ints
from crgym.model.topology import link_lengths_m
from crgym.scenario.sections import EFFECTS, node_ids
from crgym_agents.anneal.solver import MOVES_PER_LINK
from crgym_agents.front import Front
from crgym_agents.inspection.primary_check import (
    describe_transmitters,
    describe_usable_channels,
    judge_slots,
)
from crgym_agents.inspection.reward_scales import (
    REWARD_NAMES,
    RewardBalance,
    measure_balance,
    suggest_scales,
)
from crgym_agents.inspection.scenario_sample import GAIN_EFFECTS, ScenarioSample
from crgym_agents.inspection.solution import describe_bounds
from crgym_agents.output.tables import format_percent
from crgym_agents.packing.fewest import fewest_channels
from crgym_agents.registry import make_solver

_BOUND_TIME_LIMIT_S = 20  # for the proof of the fewest channels
_PRIMARY_BOUND_TIME_LIMIT_S = 3  # among primary users the bounds seldom meet, however long it runs
_MIN_ANNEAL_MOVES = 500_000  # a sparse front would leave few candidates for the reward scales
_FEW_PICKED_POINTS = 3  # new scales are suggested if the seven preferences pick no more
_SOLUTION_DEFINITION = "in a solution, every link reaches the SINR threshold"

Line = tuple[str, str]
"""A line of the report: a heading, or "" to go on under the last one, and a text."""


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
        source = "random in each episode; these figures are for seed 0"
    flows = "1 flow" if len(topology.flows) == 1 else f"{len(topology.flows)} flows"
    links = f"{len(lengths_m)} on {flows}, {lengths_m.min():,.1f} to {lengths_m.max():,.1f} m long"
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
    if not scenario.topology.nodes or any(getattr(scenario, name) for name in GAIN_EFFECTS):
        needed = f"for the first slot of seed 0, {needed}"
    lines = _under("Feasible", [_SOLUTION_DEFINITION, needed])

    idle_counts = sample.idle.sum(axis=1)
    slots_by_verdict = {
        "have a solution": idle_counts >= bounds.upper,
        "are proven to have no solution": idle_counts < bounds.lower,
        "are undecided": (idle_counts >= bounds.lower) & (idle_counts < bounds.upper),
    }
    for verdict, selected in slots_by_verdict.items():
        if selected.any():
            lines.append(("", f"{_describe_slots(selected, idle_counts)} {verdict}"))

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
    needed = f"for the first slot of seed 0, {describe_bounds(bounds)}"
    lines = _under("Feasible", [_SOLUTION_DEFINITION, *texts, needed])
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
        f"never: even alone at full power, the link from {sender} to {receiver} has a "
        f"signal to noise ratio of only {evaluation.sinr_db.min():.1f} dB; shorten it, or raise "
        "max_power_mw"
    )


def _describe_slots(selected: Bools, idle_counts: Ints) -> str:
    """Say what fraction of the slots is selected, and how many channels are idle in those."""
    fewest, most = idle_counts[selected].min(), idle_counts[selected].max()
    idle = f"{fewest}" if fewest == most else f"{fewest} to {most}"
    return f"{format_percent(selected.mean())} of slots (with {idle} idle channels)"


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
        f"the seven default preferences choose {balance.picked_count} of its {len(front)} points"
    )
    return [
        ("Rewards", ", ".join(ranges)),
        ("", f"these ranges are on the Pareto front {which_front}"),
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
        verb = "limits" if len(never_binding) == 1 else "limit"
        diagnosis = f"{' and '.join(never_binding)} never {verb} the utility"
    scales = suggest_scales(problem, front)
    if scales is None:
        return diagnosis
    section = "".join(f"{key} = {value:g}\n" for key, value in scales.items())
    diagnosis = diagnosis or "the preference has little effect"
    return f"{diagnosis}; to fix this, add to the scenario file:\n\n[reward]\n{section}"
