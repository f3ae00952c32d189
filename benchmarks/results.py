"""Print the benchmark's tables for docs/agents/results.md.

Usage: python benchmarks/results.py [PART ...]

The parts are `random`, `paper`, `primary`, `large`, `other-presets` and `comparators`. Together
they take about 35 minutes on two cores. The runs are kept in runs/results, so the script resumes.
"""

import sys
from pathlib import Path

from reporting import format_mean, format_score, print_header, print_row
from running import score_agents

from crgym_agents.output.tables import format_percent

FOLDER = Path("runs/results")
DYNAMIC_PRESETS = ("mobile", "vehicular", "fading", "retuning", "sensing", "realistic")
CENTRALISED = ["anneal", "policy", "policy-untrained", "greedy", "moea", "random"]
DECENTRALISED = ["local-policy", "least-interference", "local-random"]
COMPARATORS = ["nsga2", "dnsga2", "nsga2-fixed", "spea2-fixed", "eemax", "fairmin", "specmax"]


def print_preset(preset, agents, folder_name=None, **options):
    """Print a table with a row for each agent, best first."""
    results = score_agents(agents, preset, out=FOLDER / (folder_name or preset), **options)
    print()
    print_header("Agent", "Utility", "Hypervolume", "Feasible", "ms per decision")
    for name in sorted(agents, key=lambda name: -results[name]["utility"]):
        result = results[name]
        print_row(
            f"`{name}`",
            format_mean(result["utility_by_seed"]),
            f"{result['hypervolume']:.3f}",
            format_percent(result["feasible"]),
            f"{float(format(result['ms_per_decision'], '.2g')):g}",
        )


def print_dynamic_presets(agents, folder_name, **options):
    """Print two tables of three presets, with a row for each agent."""
    for presets in (DYNAMIC_PRESETS[:3], DYNAMIC_PRESETS[3:]):
        columns = [
            score_agents(agents, preset, out=FOLDER / folder_name / preset, **options)
            for preset in presets
        ]
        print()
        print_header("Agent", *(f"`{preset}`" for preset in presets))
        for name in agents:
            print_row(f"`{name}`", *(format_score(results[name]) for results in columns))


def print_part(part):
    """Run the benchmarks of one section of the page, and print its tables."""
    if part in ("random", "primary"):
        print_preset(part, [*CENTRALISED, "graph-ppo", *DECENTRALISED])
    elif part == "paper":
        print_preset(part, [*CENTRALISED, "graph-ppo", "ppo", *DECENTRALISED])
    elif part == "large":
        print_preset(part, ["anneal", "policy", "greedy", "moea"], seeds=10, slots=10)
        print_preset(part, DECENTRALISED, "large-decentralised", seeds=10)
    elif part == "other-presets":
        print_dynamic_presets([*CENTRALISED, *DECENTRALISED], part)
    elif part == "comparators":
        print_dynamic_presets(["moea", *COMPARATORS], part, seeds=4, slots=3)
    else:
        sys.exit(__doc__)


def main():
    all_parts = ["random", "paper", "primary", "large", "other-presets", "comparators"]
    for part in sys.argv[1:] or all_parts:
        print(f"\n## {part}")
        print_part(part)


if __name__ == "__main__":
    main()
