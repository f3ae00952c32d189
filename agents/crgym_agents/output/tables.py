"""Results as rows of text, for the terminal and the report alike."""

from typing import NamedTuple


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def significant(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def percent(share: float) -> str:
    """Rounds to 100% only when it is."""
    return "100%" if share == 1 else f"{min(share, 0.999):.1%}"


def span(bounds: list[float], seeds: int, pattern: str = ".3f") -> str:
    return f"[{bounds[0]:{pattern}}, {bounds[1]:{pattern}}]" if seeds > 1 else "n/a"
