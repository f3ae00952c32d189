"""The methods that `crgym reproduce` compares, and the paper's results for them."""

REFERENCE = "moea"
"""The label of the paper's own algorithm with `delta=0.5`, with which the others are compared."""

SPECS = {
    REFERENCE: "moea",
    "moea-delta0": "moea(delta=0)",
    "moea-delta1": "moea(delta=1)",
    "nsga2": "nsga2",
    "nsga2-fixed": "nsga2-fixed",
    "spea2-fixed": "spea2-fixed",
    "eemax": "eemax",
    "fairmin": "fairmin",
    "specmax": "specmax",
    "nsga2-fixed-pmin": "nsga2-fixed(power_mw=10)",
    "moea-keep-last": "moea(start=last)",
}
"""The solver behind each label. The last two are not in the paper, and serve the ablations."""

PAPER_TABLE = {
    "moea-delta0": [0.49, 0.07, -1.26],
    "moea-delta1": [-0.13, 5.84, -4.37],
    "nsga2": [-41.47, 13.85, -32.88],
    "nsga2-fixed": [-46.45, 33.24, -24.74],
    "spea2-fixed": [-46.89, 35.33, -20.19],
    "eemax": [3.86, 38.73, -31.4],
    "fairmin": [-50.33, -13.17, -26.89],
    "specmax": [-50.2, 32.33, 13.16],
}
"""Table II of the paper: energy efficiency, fairness and spectrum utilization, in percent above
those of the reference."""

MULTIOBJECTIVE = (REFERENCE, "moea-delta0", "moea-delta1", "nsga2", "nsga2-fixed", "spea2-fixed")
"""The methods whose convergence is plotted."""
POWER_ABLATION = ("nsga2-fixed", "nsga2-fixed-pmin")
"""The methods that differ only in their fixed transmit power."""
START_ABLATION = (REFERENCE, "moea-delta0", "moea-delta1", "moea-keep-last")
"""The methods that differ only in how they make each slot's initial population."""
LATER_SLOT = 25
"""The slot, counted from 1, whose convergence Figure 4(b) of the paper shows."""
