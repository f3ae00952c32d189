"""The experiment's tables."""

from typing import Any

from crgym_agents.moea.solver import MEMORY
from crgym_agents.output.tables import Table, format_interval, format_percent
from crgym_agents.reproduction import methods
from crgym_agents.reproduction.analysis import TARGET_SHARE


def _percent_cell(entry: dict[str, Any], objective: int, seeds: int) -> str:
    value = entry["percent"][objective]
    if value is None:
        return "-"
    bounds = format_interval(entry["percent_ci"][objective], seeds, "+.1f")
    return f"{value:+.1f}\n{bounds}" if seeds > 1 else f"{value:+.1f}"


def table_two(findings: dict[str, Any]) -> Table:
    seeds, rows = findings["settings"]["seeds"], []
    for name, paper in methods.PAPER_TABLE.items():
        entry = findings["methods"][name]
        pairs = [(_percent_cell(entry, i, seeds), f"{paper[i]:+.1f}") for i in range(3)]
        rows.append(
            [name, *(cell for pair in pairs for cell in pair), format_percent(entry["feasible"])]
        )
    reference = findings["methods"][methods.REFERENCE]
    return Table(
        "Table II: the knee's objectives, in percent above or below those of moea (δ = 0.5)",
        ["Method", "EE", "paper", "Fair", "paper", "Spec", "paper", "Feasible"],
        rows,
        "Lower Fair is better. Brackets are 95% intervals over seeds. Only slots where both "
        f"methods are feasible count; moea is feasible in {format_percent(reference['feasible'])}.",
    )


def records(findings: dict[str, Any]) -> list[dict[str, Any]]:
    """Table II as plain numbers."""
    rows = []
    for name, paper in methods.PAPER_TABLE.items():
        entry = findings["methods"][name]
        row = {"method": name, "feasible": entry["feasible"]}
        for index, part in enumerate(("energy", "fairness", "spectrum")):
            has_bounds = findings["settings"]["seeds"] > 1 and entry["percent"][index] is not None
            low, high = entry["percent_ci"][index] if has_bounds else (None, None)
            values = {
                "": entry["percent"][index],
                "_low": low,
                "_high": high,
                "_paper": paper[index],
            }
            row |= {f"{part}_percent{suffix}": value for suffix, value in values.items()}
        rows.append(row)
    return rows


def power_table(findings: dict[str, Any]) -> Table:
    seeds, rows = findings["settings"]["seeds"], []
    for name in (methods.REFERENCE, *methods.POWER_ABLATION):
        entry = findings["methods"][name]
        cells = [_percent_cell(entry, objective, seeds) for objective in range(3)]
        volume = f"{entry['hypervolume']:.3f}\n{format_interval(entry['hypervolume_ci'], seeds)}"
        rows.append([name, *cells, volume, format_percent(entry["feasible"])])
    return Table(
        "How much of the energy gain is just low power?",
        ["Method", "EE", "Fair", "Spec", "Hypervolume", "Feasible"],
        rows,
        "nsga2-fixed sends at 20 mW, and nsga2-fixed-pmin at 10 mW. Percentages are as in Table "
        "II. The hypervolume is that of each slot's front, in reward space.",
    )


def start_table(findings: dict[str, Any]) -> Table:
    seeds = findings["settings"]["seeds"]

    def cells(entry: dict[str, Any], key: str, digits: int) -> tuple[str, str]:
        bounds = format_interval(entry[f"{key}_difference_ci"], seeds, f"+.{digits}f")
        return f"{entry[key]:.{digits}f}", f"{entry[f'{key}_difference']:+.{digits}f}\n{bounds}"

    return Table(
        "Does Algorithm 1 help?",
        ["Method", "Hypervolume", "minus moea's", "Generations", "minus moea's"],
        [
            [name, *cells(entry, "hypervolume", 3), *cells(entry, "generations", 1)]
            for name, entry in findings["starts"].items()
        ],
        "moea-keep-last starts from the last population, with no prediction. Generations are those "
        f"needed for {TARGET_SHARE:.0%} of the slot's lowest final hypervolume among these "
        f"methods. Only slots after the first {MEMORY} count, if they were evolved.",
    )


def all_tables(findings: dict[str, Any]) -> list[Table]:
    return [table_two(findings), power_table(findings), start_table(findings)]
