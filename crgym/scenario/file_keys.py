"""The keys that exist only in scenario files, and are not fields of a `Scenario`.

Each names a data file, says how to read one, or asks for routing. `topology_files` and
`spectrum_files` resolve them into ordinary fields, so a `Scenario` never depends on another file.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from crgym.scenario.errors import did_you_mean
from crgym.scenario.readers.nodes.entries import Coordinates
from crgym.scenario.readers.spectrum.hops import LevelKeys
from crgym.world.fields import CONFIG, Count, Positive


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class TopologyKeys:
    """The file-only keys of `[topology]`. Each is None unless the file sets it.

    Attributes:
        pairs: The source's and the destination's id of each flow, to be routed in the fewest hops.
        range_m: The longest hop of a computed route, in metres. Without it, computed routes
            follow the edges that the node file lists.
        routing_seed: The seed that picks the end points if `flows` is a number. None means 0.
        columns: The names of the node table's columns, which replace its header.
        coordinates: Whether the node file's x and y are metres or degrees.
        path_loss: The path of a table of measured path loss in dB.
    """

    pairs: tuple[tuple[str, str], ...] | None = None
    range_m: Positive | None = None
    routing_seed: Annotated[Count, Field(ge=0)] | None = None
    columns: tuple[str, ...] | None = None
    coordinates: Coordinates | None = None
    path_loss: str | None = None


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class SpectrumKeys(LevelKeys):
    """The file-only keys of `[spectrum]`. The base class has those for reading power levels.

    Attributes:
        trace: The path of a table with a row for each slot and a column for each channel.
        idle_value: The value that marks an idle channel in a `trace` of 0s and 1s.
        sweep: The path of a spectrum scan, such as the output of rtl_power.
    """

    trace: str | None = None
    idle_value: Literal[0, 1] | None = None
    sweep: str | None = None


FILE_KEYS = {"topology": TopologyKeys, "spectrum": SpectrumKeys}
"""The class of the file-only keys, for each section that has some."""


def find_data_file(folder: Path, key: str, name: str) -> Path:
    """Find a data file that a scenario file names.

    Args:
        folder: The scenario file's folder, where a relative path starts.
        key: The key that names the file, for the error message.
        name: The path as the user wrote it. It may have backslashes, or begin with ~.

    Returns:
        The path of an existing file.

    Raises:
        ValueError: If there is no such file.
    """
    path = folder / Path(name.strip().replace("\\", "/")).expanduser()
    if path.is_file():
        return path
    nearby = sorted(entry.name for entry in path.parent.iterdir()) if path.parent.is_dir() else []
    hint = did_you_mean(path.name, nearby) if nearby else "paths are relative to this file"
    raise ValueError(f"{key} names {str(path)!r}, which is not a file; {hint}")


def refuse_unused_keys(values: dict[str, Any], unused: Iterable[str], reason: str) -> None:
    """Refuse keys that would have no effect.

    Args:
        values: The keys of a section. One whose value is None counts as not set.
        unused: The keys that must not be set.
        reason: The words that follow "<key> has no effect" in the message.

    Raises:
        ValueError: If one of the unused keys is set.
    """
    for key in unused:
        if values.get(key) is not None:
            raise ValueError(f"{key} has no effect {reason}")
