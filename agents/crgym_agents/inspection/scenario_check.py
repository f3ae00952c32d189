"""What `crgym scenario check` finds out about a scenario, and its picture."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from crgym import Allocation, Problem, Scenario
from crgym.kernels.arrays import Bools, Ints
from crgym.model.topology import link_lengths_m
from crgym.scenario.sections import EFFECTS
from crgym.world.effect import Stage
from crgym.world.rules import rules_of
from crgym.world.spectrum import RecordedSpectrum
from crgym.world.worlds import Worlds
from crgym_agents.anneal.solver import MOVES_PER_LINK
from crgym_agents.inspection.reward_scales import NAMES, balance_of, balanced_scales
from crgym_agents.inspection.solution import describe_bounds
from crgym_agents.output.tables import format_percent
from crgym_agents.packing.fewest import fewest_channels
from crgym_agents.registry import make_solver
from crgym_agents.runs.scenarios import longest_episode

_SIMULATED_SLOTS = 5_000
_DRAWN_SLOTS = 300
_BOUND_S = 20
_LEAST_MOVES = 500_000  # scales from a thin front leave less choice
_FEW_POINTS = 3  # for seven preferences
# These take most of a slot's time, and leave the spectrum alone.
_GAIN_EFFECTS = [n for n, kind in EFFECTS.items() if kind.stage in (Stage.POSITIONS, Stage.GAINS)]


class Findings(NamedTuple):
    scenario: Scenario
    problem: Problem  # the first slot of seed 0
    idle: Bools  # (slots, channels): the whole recording, or a simulation


def examine(scenario: Scenario) -> Findings:
    worlds = Worlds(scenario.replace(slots=longest_episode(scenario)), 1)
    worlds.reset([np.random.default_rng(0)])
    problem, spectrum = worlds.problem(0), rules_of(scenario).spectrum
    if isinstance(spectrum, RecordedSpectrum):
        return Findings(scenario, problem, spectrum.idle)
    still = Worlds(scenario.replace(**dict.fromkeys(_GAIN_EFFECTS)), 1)
    still.reset([np.random.default_rng(0)])
    idle = np.empty((_SIMULATED_SLOTS, scenario.channel_count), np.bool_)
    for row in idle:
        row[:] = still.truly_idle[0]
        still.advance()
    return Findings(scenario, problem, idle)


def describe(findings: Findings) -> list[tuple[str, str]]:
    scenario, problem, idle = findings
    topology, counts = problem.topology, idle.sum(axis=1)
    hops_m = link_lengths_m(topology)
    width_m, height_m = np.ptp(topology.positions, axis=0)
    drawn = "" if scenario.topology.nodes else "drawn anew in each episode; this is seed 0's"
    origin = "recorded" if scenario.spectrum.idle_bits else "simulated"
    effects = [name for name in EFFECTS if getattr(scenario, name)]
    lines = [
        ("Nodes", f"{len(topology.positions)}, over {width_m:,.1f} m × {height_m:,.1f} m"),
        ("", scenario.topology.source or drawn),
        (
            "Links",
            f"{len(hops_m)} on {len(topology.flows)} flows, "
            f"{hops_m.min():,.1f} to {hops_m.max():,.1f} m long",
        ),
        (
            "Channels",
            f"{scenario.channel_count}, each {scenario.radio.bandwidth_hz / 1e6:g} MHz wide",
        ),
        ("", scenario.spectrum.source),
        (
            "Idle",
            f"{counts.min()} to {counts.max()} channels, {counts.mean():.1f} on average, "
            f"over {len(idle):,} {origin} slots",
        ),
        *(("Ignored", part) for part in (*scenario.topology.ignored, *scenario.spectrum.ignored)),
        (
            "Episode",
            f"{scenario.slots} slots" + (f", with {', '.join(effects)}" if effects else ""),
        ),
        *_feasibility(findings),
    ]
    return [line for line in lines if line[1]]


def _feasibility(findings: Findings) -> list[tuple[str, str]]:
    scenario, problem, idle = findings
    links = np.arange(scenario.link_count)
    ample = Problem(problem.topology, links, scenario, gain=problem.gain)
    alone = ample.evaluate(Allocation(links, scenario.radio.max_power_mw))
    if not alone.feasible:
        nodes = problem.topology.links[alone.sinr_db.argmin()]
        ends = [scenario.topology.nodes[n][0] if scenario.topology.nodes else str(n) for n in nodes]
        return [
            (
                "Feasible",
                f"never: even alone at full power, the link from {ends[0]} to {ends[1]} has only "
                f"{alone.sinr_db.min():.1f} dB; shorten it, or raise max_power_mw",
            )
        ]
    bounds, counts = fewest_channels(problem, _BOUND_S), idle.sum(axis=1)
    is_fixed = scenario.topology.nodes and not any(
        getattr(scenario, name) for name in _GAIN_EFFECTS
    )
    verdicts = {
        "have a solution": counts >= bounds.upper,
        "are proven to have none": counts < bounds.lower,
        "are unsolved": (counts >= bounds.lower) & (counts < bounds.upper),
    }
    which = "" if is_fixed else "with the gains of seed 0's first slot, "
    return [
        ("Feasible", f"{which}{describe_bounds(bounds)}"),
        *(
            ("", _some_slots(slots, counts, verdict))
            for verdict, slots in verdicts.items()
            if slots.any()
        ),
        *_rewards(findings, int(max(min(bounds.upper, len(links)), np.median(counts)))),
    ]


def _some_slots(slots: Bools, counts: Ints, verdict: str) -> str:
    idle = " to ".join(map(str, dict.fromkeys([counts[slots].min(), counts[slots].max()])))
    return f"{format_percent(slots.mean())} of slots, those with {idle} idle, {verdict}"


def _rewards(findings: Findings, idle_count: int) -> list[tuple[str, str]]:
    scenario, first, _ = findings
    problem = Problem(first.topology, range(idle_count), scenario, gain=first.gain)
    moves = max(MOVES_PER_LINK * scenario.link_count, _LEAST_MOVES)
    front = make_solver("anneal", moves=moves).solve(problem)
    if not len(front):
        return []
    ranges = zip(NAMES, front.rewards.min(axis=0), front.rewards.max(axis=0), strict=True)
    balance = balance_of(front.rewards)
    lines = [
        ("Rewards", ", ".join(f"{name} {low:.2f} to {high:.2f}" for name, low, high in ranges)),
        (
            "",
            f"on the front with {idle_count} idle channels, where the seven preferences pick "
            f"{balance.distinct} of {len(front)} points",
        ),
    ]
    slack = np.compress(balance.slack, NAMES).tolist()
    fault = f"{' and '.join(slack)} never bind{'s' * (len(slack) == 1)}" if slack else ""
    if (slack or balance.distinct <= _FEW_POINTS) and (scales := balanced_scales(problem, front)):
        keys = "".join(f"\n{key} = {value:g}" for key, value in scales.items())
        fault = f"{fault or 'that is few'}; to mend it, put in the file:\n\n[reward]{keys}\n"
    return [*lines, ("", fault)]


def draw(findings: Findings, path: Path) -> None:
    from crgym.rendering import panels  # matplotlib is slow to import
    from crgym_agents.output.plotting import saved_figure

    scenario, problem, idle = findings
    topology, first = problem.topology, scenario.spectrum.start or 0
    with saved_figure(10, 4.6, path) as figure:
        network, spectrum = figure.subplots(1, 2)
        panels.draw_nodes(network, scenario, topology)
        panels.draw_plain_links(network, topology)
        if len(nodes := scenario.topology.nodes or ()) <= 100:
            for name, *position in nodes:
                network.annotate(
                    name[:16], position[:2], (2, 2), textcoords="offset points", size=6
                )
        network.set_title(f"{scenario.name}: nodes and links", loc="left")
        shown = idle[first : first + _DRAWN_SLOTS]
        panels.draw_occupancy(spectrum, shown, None, first, len(shown))
        spectrum.set_xlabel("slot")
        spectrum.grid(False)
