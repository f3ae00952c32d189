"""Helpers that print the scripts' results as rows of Markdown tables."""

import numpy as np

from crgym_agents.intervals import interval
from crgym_agents.output.tables import format_percent


def print_row(*cells):
    """Print one row of a Markdown table."""
    print("|", " | ".join(cells), "|", flush=True)


def print_header(*columns):
    """Print the heading of a Markdown table, with the line below it."""
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_check(subject, measured, target, is_met):
    """Print a row with a measurement, its target, and whether the target is met."""
    print_row(subject, measured, target, "met" if is_met else "MISSED")


def format_mean(values_by_seed, sign=""):
    """Return the mean with its 95% bootstrap interval. Pass `sign="+"` for a difference."""
    low, high = interval(values_by_seed)
    return f"{np.mean(values_by_seed):{sign}.3f} [{low:{sign}.3f}, {high:{sign}.3f}]"


def format_score(result):
    """Return the mean utility, and the fraction of feasible slots if that is below 100%."""
    text = format_mean(result["utility_by_seed"])
    if result["feasible"] < 1:
        text += f" ({format_percent(result['feasible'])})"
    return text
