"""Results as rows of text, for the terminal and the report alike."""

from typing import Any, NamedTuple

FEASIBLE_NOTE = "The feasible share is in parentheses where it is below 100%."


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def format_significant(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def format_percent(share: float) -> str:
    """Rounds to 100% only when it is."""
    return "100%" if share == 1 else f"{min(share, 0.999):.1%}"


def format_interval(bounds: list[float], seeds: int, pattern: str = ".3f") -> str:
    return f"[{bounds[0]:{pattern}}, {bounds[1]:{pattern}}]" if seeds > 1 else "n/a"


def with_feasible(entry: dict[str, Any], key: str) -> str:
    return f"{entry[key]:.3f}" + f" ({format_percent(entry['feasible'])})" * (entry["feasible"] < 1)
