"""Decides which columns of a node table hold the id and the coordinates.

A header decides by its names. Without one, the table must be "x,y", "x,y,z" or "id,x,y", and the
values in the first column tell the last two apart.
"""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.scenario.errors import FileNotes, error_at
from crgym.scenario.readers.cells import is_integer, to_float, to_floats
from crgym.scenario.readers.nodes.decimals import MISSING_MARKS, begins_like_number
from crgym.scenario.readers.nodes.entries import Coordinates, IdMatcher
from crgym.scenario.readers.nodes.names import find_id_column, is_antenna_height, parse_axis
from crgym.scenario.readers.table import Row

HEADER_FIX = 'name the columns in a header, or under [topology] as in columns = ["id", "x", "y"]'


class NodeColumns(NamedTuple):
    """The meaning of a node table's columns, whose indices count from 0.

    Attributes:
        id: The column of the ids, or None if the nodes have to be numbered.
        axes: The columns of x or longitude, of y or latitude, and perhaps of the height.
        width: The number of columns.
        scales: For each axis, the factor that converts it to metres. It is 1 if no unit is stated.
        coordinates: What the coordinates are, or None if the names do not say.
        names: The cells of the file's header, if that was used.
    """

    id: int | None
    axes: tuple[int, ...]
    width: int
    scales: tuple[float, ...] = (1.0, 1.0, 1.0)
    coordinates: Coordinates | None = None
    names: Sequence[str] = ()

    @property
    def plane(self) -> tuple[int, ...]:
        """The columns of the two coordinates other than the height."""
        return self.axes[:2]


class _AxisColumn(NamedTuple):
    """A column that is named as a coordinate, and the length of its unit if the name gives one."""

    column: int
    metres_per_unit: float | None


def parse_header(path: Path, header: Row) -> NodeColumns | None:
    """Find the id and the coordinates by the names in a header, such as "name,x (km),y (km)".

    Args:
        path: The file, for messages.
        header: The names of the columns.

    Returns:
        The columns, or None if the header names neither x and y nor longitude and latitude. If it
        names both pairs, x and y are used.

    Raises:
        ScenarioError: If two columns name the same coordinate.
    """
    names = header.cells
    columns_by_axis = _group_by_axis(names)
    coordinates: Coordinates | None
    if "x" in columns_by_axis and "y" in columns_by_axis:
        axes = _only_columns(path, header, columns_by_axis["x"], columns_by_axis["y"])
        # An x beside a latitude is not in degrees itself.
        is_length = axes[0].metres_per_unit is not None or "lat" in columns_by_axis
        coordinates = "metres" if is_length else None
    elif "lon" in columns_by_axis and "lat" in columns_by_axis:
        axes = _only_columns(path, header, columns_by_axis["lon"], columns_by_axis["lat"])
        coordinates = "lon-lat"
    else:
        return None
    height = _choose_height(names, columns_by_axis.get("z", []))
    if height is not None:
        axes.append(height)
    return _build_columns(names, axes, coordinates)


def guess_columns(
    notes: FileNotes, data: list[Row], separator: str, routed: Collection[str]
) -> NodeColumns:
    """Find the id and the coordinates in a table that does not name its columns.

    Args:
        notes: Names the file, and receives a warning if the guess is uncertain.
        data: The rows of the nodes. There must be at least one.
        separator: The table's separator.
        routed: The ids that the scenario's flows name.

    Returns:
        The columns of "x,y", "x,y,z" or "id,x,y". Any further columns are unused.

    Raises:
        ScenarioError: If the table has none of these forms, or could have more than one.
    """
    _check_coordinates_come_first(notes.path, data[0])
    _check_commas_separate_cells(notes.path, data, separator)
    width = len(data[0].cells)
    if width == 2:
        return NodeColumns(id=None, axes=(0, 1), width=width)
    if _is_first_column_x(notes, data, routed):
        return NodeColumns(id=None, axes=(0, 1, 2), width=width)
    fourth_cells = [row.cells[3] for row in data if len(row.cells) > 3]
    if width > 3 and all(to_float(cell) is not None for cell in fourth_cells):
        notes.warn(f"column 4 is left out; if it is the height, {HEADER_FIX}")
    return NodeColumns(id=0, axes=(1, 2), width=width)


def _group_by_axis(names: list[str]) -> dict[str, list[_AxisColumn]]:
    """Return the columns that are named as each axis."""
    columns_by_axis: dict[str, list[_AxisColumn]] = {}
    for column, name in enumerate(names):
        axis = parse_axis(name)
        if axis is not None:
            found = _AxisColumn(column, axis.metres_per_unit)
            columns_by_axis.setdefault(axis.name, []).append(found)
    return columns_by_axis


def _only_columns(
    path: Path, header: Row, first_axis: list[_AxisColumn], second_axis: list[_AxisColumn]
) -> list[_AxisColumn]:
    """Return the one column of each of the two axes, and refuse a header that has more."""
    if len(first_axis) > 1 or len(second_axis) > 1:
        raise error_at(path, header.line, "two columns name the same coordinate; rename one")
    return [first_axis[0], second_axis[0]]


def _choose_height(names: list[str], heights: list[_AxisColumn]) -> _AxisColumn | None:
    """Return the height's column: "z" before "antenna height", and None for "z" beside "alt"."""
    preferred = [height for height in heights if not is_antenna_height(names[height.column])]
    candidates = preferred or heights
    return candidates[0] if len(candidates) == 1 else None


def _build_columns(
    names: list[str], axes: list[_AxisColumn], coordinates: Coordinates | None
) -> NodeColumns:
    """Add the id to the axes. If no name is that of an id, a first column like "Site" is taken."""
    id_column = find_id_column(names)
    if id_column is None and parse_axis(names[0]) is None:
        id_column = 0
    return NodeColumns(
        id=id_column,
        axes=tuple(axis.column for axis in axes),
        width=len(names),
        scales=tuple(axis.metres_per_unit or 1.0 for axis in axes),
        coordinates=coordinates,
        names=names,
    )


def _check_coordinates_come_first(path: Path, row: Row) -> None:
    """Refuse a first row with one cell, or with text where a coordinate belongs: "1,mote,2,4"."""
    cells = row.cells[1:3] if len(row.cells) > 2 else row.cells
    are_coordinates = all(
        begins_like_number(cell) or cell.lower() in MISSING_MARKS for cell in cells
    )
    if len(cells) < 2 or not are_coordinates:
        message = f'the columns cannot be told apart; {HEADER_FIX}, where "" skips a column'
        raise error_at(path, row.line, message)


def _check_commas_separate_cells(path: Path, data: list[Row], separator: str) -> None:
    """Refuse rows such as "a,1,5,2,5", which may mean the position (1.5, 2.5)."""
    if separator != "," or len(data[-1].cells) <= 3:
        return
    if all(is_integer(cell) for row in data for cell in row.cells[1:]):
        message = "these may be decimal commas or further columns; use decimal points, or "
        raise error_at(path, data[0].line, message + HEADER_FIX)


def _is_first_column_x(notes: FileNotes, data: list[Row], routed: Collection[str]) -> bool:
    """Return whether rows of three or more cells begin with x, and not with an id.

    "12.5 40 1.5" is x, y and z, because ids rarely have decimals. "1 40 7" above "2 80 9" is id, x
    and y, because the first column counts up.
    """
    first_cells = [row.cells[0] for row in data]
    numbers = to_floats(first_cells)
    if not np.isfinite(numbers).all():
        # These are names, unless most have decimals. Then one x is faulty, and will be reported.
        with_decimals = np.count_nonzero(numbers[np.isfinite(numbers)] % 1)
        return bool(with_decimals > len(numbers) / 2)
    are_whole = all(numbers == numbers.round())
    if len(set(numbers)) == len(numbers):
        is_counting = are_whole and np.ptp(numbers) < 2 * len(numbers)
        if is_counting or _do_flows_name(first_cells, routed):
            return False
    if not are_whole and len(data[0].cells) == 3:
        return True
    _accept_as_ids_or_refuse(notes, data, numbers)
    return False


def _do_flows_name(first_cells: list[str], routed: Collection[str]) -> bool:
    """Return whether the flows name only these cells, and cannot be counting the rows instead."""
    row_numbers = {str(index) for index in range(len(first_cells))}
    if row_numbers.issuperset(routed):
        return False
    return all(map(IdMatcher(first_cells), routed))


def _accept_as_ids_or_refuse(notes: FileNotes, data: list[Row], numbers: Floats) -> None:
    """Accept scattered integers such as 101, 205, 330 as ids with a warning, and refuse others."""
    problem = f"column 1 may hold ids or x; {HEADER_FIX}"
    may_be_ids = all(numbers == numbers.round()) and len(set(numbers)) == len(numbers)
    # A third column that hardly varies looks like the heights of "x,y,z".
    third_column = to_floats(row.cell(2) for row in data)
    if not may_be_ids or np.ptp(third_column) <= np.ptp(numbers) / 10:
        raise error_at(notes.path, data[0].line, problem)
    notes.warn(f"it is read as id, x and y, but {problem}")
