"""One slot's front and knee, as tables and as files."""

import math
import re
from pathlib import Path
from typing import Any

from crgym import Problem
from crgym_agents.front import Front, knee_index
from crgym_agents.output.files import write_csv, write_json
from crgym_agents.output.tables import Table, format_significant
from crgym_agents.packing.fewest import ChannelBounds

FORMAT = 1
_FRONT_COLUMNS = (
    "point",
    "energy_mbit_per_j",
    "fairness_mbps2",
    "spectrum_links_per_channel",
    "channels_used",
    "knee",
)
_KNEE_COLUMNS = ("link", "sender", "receiver", "channel", "power_mw", "sinr_db", "rate_mbps")


def _front_rows(front: Front) -> list[list[Any]]:
    knee = knee_index(front.objectives)
    return [
        [point, *objectives, len(set(front.channels[point])), int(point == knee)]
        for point, objectives in enumerate(front.objectives.tolist())
    ]


def _knee_rows(problem: Problem, front: Front) -> list[list[Any]]:
    knee = front.knee()
    result = problem.evaluate(knee)
    columns = *problem.topology.links.T, knee.channels, knee.power_mw, result.sinr_db
    cells = zip(*(column.tolist() for column in (*columns, result.rate_mbps)), strict=True)
    return [[link, *values] for link, values in enumerate(cells)]


def front_table(problem: Problem, front: Front) -> Table:
    return Table(
        f"Front: {len(front)} points on {len(problem.idle)} idle channels, "
        f"hypervolume {front.hypervolume():.3f}",
        ["Point", "EE (Mbit/J)", "Fair ((Mbit/s)²)", "Spec", "Channels", ""],
        [
            [str(point), *map(format_significant, objectives), str(used), "knee" * is_knee]
            for point, *objectives, used, is_knee in _front_rows(front)
        ],
    )


def knee_table(problem: Problem, front: Front) -> Table:
    return Table(
        "The knee's allocation",
        ["Link", "Sender", "Receiver", "Channel", "Power (mW)", "SINR (dB)", "Rate (Mbit/s)"],
        [
            [*map(str, row[:4]), *(f"{value:.2f}" for value in row[4:])]
            for row in _knee_rows(problem, front)
        ],
    )


def solvers_table(problem: Problem, fronts: dict[str, Front]) -> Table:
    rows = [
        [label, str(len(front)), f"{front.hypervolume():.3f}"]
        + (
            [*map(format_significant, front.objectives[knee_index(front.objectives)])]
            if front
            else ["-"] * 3
        )
        for label, front in fronts.items()
    ]
    return Table(
        f"Fronts on {len(problem.idle)} idle channels",
        ["Solver", "Points", "Hypervolume", "EE (Mbit/J)", "Fair ((Mbit/s)²)", "Spec"],
        rows,
        "The objectives are those of each front's knee.",
    )


def describe_bounds(bounds: ChannelBounds) -> str:
    if bounds.lower == math.inf:
        return "some link fails even alone"
    if bounds.lower == bounds.upper:
        return f"it is proven that the fewest channels are {bounds.lower}"
    found = f", and {bounds.upper} suffice" if bounds.allocation else ""
    return f"it is proven that at least {bounds.lower} channels are needed{found}"


def _bounds_entry(bounds: ChannelBounds) -> dict[str, Any]:
    found = bounds.allocation
    return {
        "lower": bounds.lower,
        "upper": found and bounds.upper,
        "channels": found and found.channels.tolist(),
        "power_mw": found and found.power_mw.tolist(),
    }


def save_solution(
    folder: Path,
    problem: Problem,
    front: Front,
    settings: dict[str, Any],
    bounds: ChannelBounds | None,
) -> None:
    write_csv(folder / "front.csv", _FRONT_COLUMNS, _front_rows(front))
    write_csv(folder / "knee.csv", _KNEE_COLUMNS, _knee_rows(problem, front))
    write_json(
        folder / "solution.json",
        {
            "format": FORMAT,
            "settings": settings,
            "idle": problem.idle.tolist(),
            "knee": knee_index(front.objectives),
            "objectives": front.objectives.tolist(),
            "channels": front.channels.tolist(),
            "power_mw": front.power_mw.tolist(),
            **({"fewest_channels": _bounds_entry(bounds)} if bounds else {}),
        },
    )


def solution_folders(folder: Path, labels: list[str]) -> dict[str, Path]:
    """One solver's files go into `folder`, and those of several each into a folder of their own."""
    names = [re.sub(r"[^\w=-]+", "_", label).strip("_")[-60:] for label in labels]
    if not all(names) or len({name.lower() for name in names}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, 1)]
    return {
        label: folder / name if len(labels) > 1 else folder
        for label, name in zip(labels, names, strict=True)
    }


def save_fronts(folder: Path, fronts: dict[str, Front]) -> None:
    from crgym_agents.output.fronts import HEIGHT_IN  # matplotlib is slow to import
    from crgym_agents.output.plotting import PAGE_WIDTH_IN, saved_figure

    paths = folder / "fronts.png", folder / "fronts.pdf"
    with saved_figure(PAGE_WIDTH_IN, HEIGHT_IN, *paths) as figure:
        for label, front in fronts.items():
            front.plot(figure, label)
