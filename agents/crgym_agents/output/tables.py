"""Tables of results as text, for the terminal and the report alike, and number formats."""

from typing import Any, NamedTuple

FEASIBLE_NOTE = "Parentheses give the percentage of feasible slots, if it is below 100%."


class Table(NamedTuple):
    """A table whose cells are already formatted.

    Attributes:
        title: The heading above the table.
        header: The heading of each column, which may have several lines.
        rows: The cells of each row, of which the first is the row's label. A cell may have
            several lines.
        note: The explanation below the table, or "". Each of its lines is one paragraph.
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def format_significant(value: float) -> str:
    """Format a number with three significant digits, or as a whole number from 100 upwards."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def format_percent(fraction: float) -> str:
    """Format a fraction from 0 to 1 as a percentage. Only exactly 1 is shown as 100%."""
    return "100%" if fraction == 1 else f"{min(fraction, 0.999):.1%}"


def format_interval(bounds: list[float], seeds: int, pattern: str = ".3f") -> str:
    """Format a confidence interval.

    Args:
        bounds: Its lower and its upper end.
        seeds: The number of seeds, or other samples, that it was estimated from.
        pattern: The format specification of each end.

    Returns:
        Text such as "[0.512, 0.538]", or "n/a" for a single sample, which gives no interval.
    """
    if seeds <= 1:
        return "n/a"
    low, high = bounds
    return f"[{low:{pattern}}, {high:{pattern}}]"


def format_with_feasibility(entry: dict[str, Any], key: str) -> str:
    """Format a score, followed by the percentage of feasible slots if that is below 100%.

    Args:
        entry: An agent's results, with the fraction of feasible slots under "feasible".
        key: The score to show.

    Returns:
        Text such as "0.525" or "0.525 (98.0%)". `FEASIBLE_NOTE` explains it to the reader.
    """
    score = f"{entry[key]:.3f}"
    if entry["feasible"] < 1:
        return f"{score} ({format_percent(entry['feasible'])})"
    return score
