"""Results as rows of text, for the terminal and the report alike."""

from typing import Any, NamedTuple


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


def benchmark_table(summary: dict[str, Any]) -> Table:
    settings = summary["settings"]
    sensing = "sensing" in settings["scenario"]
    ranked = sorted(summary["agents"].items(), key=lambda item: -item[1]["utility"])
    return Table(
        f"{settings['scenario']['name']}: {settings['seeds']} seeds × "
        f"{len(settings['preferences'])} preferences × {settings['slots']} slots",
        ["Agent", "Utility", "95% interval", "HV", "Feasible", "EE", "Fair", "Spec", "ms"]
        + ["Collide"] * sensing,
        [
            [
                name,
                f"{entry['utility']:.3f}",
                span(entry["utility_ci"], settings["seeds"]),
                f"{entry['hypervolume']:.3f}",
                percent(entry["feasible"]),
                *(map(significant, entry["objectives"]) if entry["objectives"] else "---"),
                significant(round(entry["ms_per_decision"], 3)),
                *[percent(entry["collisions"])] * sensing,
            ]
            for name, entry in ranked
        ],
        "HV: hypervolume of the seven mean rewards. Over feasible slots, EE is in Mbit/J, Fair in "
        "(Mbit/s)² (lower is better) and Spec in links per channel. ms: time per decision."
        + " Collide: the share of links on a channel that was really busy."
        * sensing,
    )
