"""What is compared, and what the paper found."""

REFERENCE = "moea"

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

# Table II of Chuang, Chiu and Chuang (2021): EE, Fair and Spec in percent of the reference's.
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

MULTIOBJECTIVE = list(SPECS)[:6]
POWER_ABLATION = ("nsga2-fixed", "nsga2-fixed-pmin")
START_ABLATION = (REFERENCE, "moea-delta0", "moea-delta1", "moea-keep-last")
LATER_SLOT = 25  # of Fig. 4(b)
