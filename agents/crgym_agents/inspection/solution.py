"""The tables and files of `crgym solve`, which show one slot's Pareto front and its knee.

The knee is the point of a front that is nearest to the ideal point; see `Front.knee`.
"""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crgym import Problem
from crgym.kernels.arrays import Ints
from crgym.model.problem import ranked
from crgym_agents.front import Front, knee_index
from crgym_agents.output import legends
from crgym_agents.output.files import write_csv, write_json
from crgym_agents.output.tables import Table, format_significant
from crgym_agents.packing.fewest import ChannelBounds

FORMAT = 1  # the version of solution.json
_OBJECTIVE_HEADINGS = ("Energy\n(Mbit/J)", "Fairness\n(Mbit/s)²", "Spectrum")
_FRONT_LEGEND = legends.legend(
    legends.FRONT,
    legends.ENERGY,
    legends.FAIRNESS,
    legends.SPECTRUM,
    legends.KNEE,
    legends.HYPERVOLUME,
)
_MAX_FOLDER_NAME_CHARACTERS = 60


class _FrontRow(NamedTuple):
    """One point of a front. The fields' names are the header of front.csv."""

    point: int
    energy_mbit_per_j: float
    fairness_mbps2: float
    spectrum_links_per_channel: float
    channels_used: int
    knee: int  # 1 for the knee, and 0 for the other points


class _KneeRow(NamedTuple):
    """One link in the allocation at the knee. The fields' names are the header of knee.csv."""

    link: int
    sender: int  # a node's index
    receiver: int
    channel: int
    power_mw: float
    sinr_db: float
    rate_mbps: float


def _front_rows(front: Front) -> list[_FrontRow]:
    """Return a row for each point of the front."""
    knee = knee_index(front.objectives)
    return [
        _FrontRow(
            point=point,
            energy_mbit_per_j=energy,
            fairness_mbps2=fairness,
            spectrum_links_per_channel=spectrum,
            channels_used=len(set(front.channels[point])),
            knee=int(point == knee),
        )
        for point, (energy, fairness, spectrum) in enumerate(front.objectives.tolist())
    ]


def _knee_rows(problem: Problem, front: Front) -> list[_KneeRow]:
    """Return a row for each link, under the allocation at the front's knee."""
    allocation = front.knee()
    evaluation = problem.evaluate(allocation)
    return [
        _KneeRow(
            link=link,
            sender=sender,
            receiver=receiver,
            channel=int(allocation.channels[link]),
            power_mw=float(allocation.power_mw[link]),
            sinr_db=float(evaluation.sinr_db[link]),
            rate_mbps=float(evaluation.rate_mbps[link]),
        )
        for link, (sender, receiver) in enumerate(problem.topology.links.tolist())
    ]


def front_table(problem: Problem, front: Front) -> Table:
    """Return a table of the objectives at each point of a front, which must not be empty."""
    rows = [
        [
            str(row.point),
            format_significant(row.energy_mbit_per_j),
            format_significant(row.fairness_mbps2),
            format_significant(row.spectrum_links_per_channel),
            str(row.channels_used),
            "knee" if row.knee else "",
        ]
        for row in _front_rows(front)
    ]
    return Table(
        title=f"Pareto front: {len(front)} points on {len(problem.idle)} idle channels, "
        f"hypervolume {front.hypervolume():.3f}",
        header=["Point", *_OBJECTIVE_HEADINGS, "Channels\nused", ""],
        rows=rows,
        note=_FRONT_LEGEND,
    )


def knee_table(problem: Problem, front: Front) -> Table:
    """Return a table of each link's channel, power, SINR and rate at the knee of a front."""
    header = ["Link", "Sender", "Receiver", "Channel", "Power (mW)", "SINR (dB)", "Rate (Mbit/s)"]
    rows = [
        [f"{value:.2f}" if isinstance(value, float) else str(value) for value in row]
        for row in _knee_rows(problem, front)
    ]
    return Table(
        title="The allocation at the knee",
        header=header,
        rows=rows,
        note="SINR: signal-to-interference-plus-noise ratio, at the link's receiver.",
    )


def solvers_table(problem: Problem, fronts: dict[str, Front]) -> Table:
    """Compare the fronts that several solvers found for one slot.

    Args:
        problem: The slot.
        fronts: Each solver's front, by its label. A front may be empty.

    Returns:
        A table of each front's size, its hypervolume, and the objectives at its knee.
    """
    rows = []
    for label, front in fronts.items():
        if len(front):
            knee_objectives = front.objectives[knee_index(front.objectives)]
            knee_cells = [format_significant(objective) for objective in knee_objectives]
        else:
            knee_cells = ["-"] * len(_OBJECTIVE_HEADINGS)
        rows.append([label, str(len(front)), f"{front.hypervolume():.3f}", *knee_cells])
    return Table(
        title=f"Pareto fronts on {len(problem.idle)} idle channels",
        header=["Solver", "Points", "Hypervolume", *_OBJECTIVE_HEADINGS],
        rows=rows,
        note=legends.legend(
            _FRONT_LEGEND, "Each row shows the objectives at the knee of that front."
        ),
    )


def hopeless_links(problem: Problem) -> Ints:
    """Return the links that miss the SINR threshold on every channel, even alone at full power."""
    _, max_power_mw = problem.power_range_mw
    best_snr = problem.gain.diagonal() * max_power_mw / problem.noise_mw.min(axis=0)
    return np.flatnonzero(best_snr < ranked(problem).radio.min_sinr)


def describe_bounds(bounds: ChannelBounds) -> str:
    """Return a clause that says what is known of the fewest channels that a slot needs."""
    if bounds.lower == math.inf:
        return "some link is in outage even when it is alone on a channel"
    if bounds.lower == bounds.upper:
        return f"it is proven that the minimum number of channels is {bounds.lower}"
    text = f"it is proven that at least {bounds.lower} channels are needed"
    if bounds.allocation is not None:
        text += f", and {bounds.upper} are enough"
    return text


def _bounds_to_json(bounds: ChannelBounds) -> dict[str, Any]:
    """Convert bounds to JSON types. Without an allocation, only the lower bound has a value."""
    if bounds.allocation is None:
        return {"lower": bounds.lower, "upper": None, "channels": None, "power_mw": None}
    return {
        "lower": bounds.lower,
        "upper": bounds.upper,
        "channels": bounds.allocation.channels.tolist(),
        "power_mw": bounds.allocation.power_mw.tolist(),
    }


def save_solution(
    folder: Path,
    problem: Problem,
    front: Front,
    settings: dict[str, Any],
    bounds: ChannelBounds | None,
) -> None:
    """Write front.csv, knee.csv and solution.json for one solver's front.

    Args:
        folder: Where to write them.
        problem: The slot that was solved.
        front: Its front, which must not be empty.
        settings: What is needed to repeat the run, as JSON types.
        bounds: The bounds on the fewest channels, or None if they were not computed.
    """
    write_csv(folder / "front.csv", _FrontRow._fields, _front_rows(front))
    write_csv(folder / "knee.csv", _KneeRow._fields, _knee_rows(problem, front))
    solution = {
        "format": FORMAT,
        "settings": settings,
        "idle": problem.idle.tolist(),
        "knee": knee_index(front.objectives),
        "objectives": front.objectives.tolist(),
        "channels": front.channels.tolist(),
        "power_mw": front.power_mw.tolist(),
    }
    if bounds is not None:
        solution["fewest_channels"] = _bounds_to_json(bounds)
    write_json(folder / "solution.json", solution)


def solution_folders(folder: Path, labels: list[str]) -> dict[str, Path]:
    """Choose a folder for each solver's files.

    Args:
        folder: The command's output folder.
        labels: The solvers' labels, which may hold any character.

    Returns:
        Each label's folder. A single solver gets `folder` itself. Several get subfolders named
        after their labels, which are numbered if a name would be empty or would not be unique.
    """
    if len(labels) == 1:
        return {labels[0]: folder}
    names = [
        re.sub(r"[^\w=-]+", "_", label).strip("_")[-_MAX_FOLDER_NAME_CHARACTERS:]
        for label in labels
    ]
    distinct_names = {name.lower() for name in names}  # some file systems ignore letter case
    if not all(names) or len(distinct_names) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, 1)]
    return {label: folder / name for label, name in zip(labels, names, strict=True)}


def save_fronts(folder: Path, fronts: dict[str, Front]) -> None:
    """Draw the fronts, given by their labels, in one figure: fronts.png and fronts.pdf."""
    from crgym_agents.output.fronts import HEIGHT_IN  # matplotlib is slow to import
    from crgym_agents.output.plotting import PAGE_WIDTH_IN, saved_figure

    paths = folder / "fronts.png", folder / "fronts.pdf"
    with saved_figure(PAGE_WIDTH_IN, HEIGHT_IN, *paths) as figure:
        for label, front in fronts.items():
            front.plot(figure, label)
