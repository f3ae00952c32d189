"""The definitions that are shown below tables and figures, so that all reports word them alike."""

PREFERENCE = (
    "Preference: the weights of the three rewards, which measure energy efficiency, fairness and "
    "spectrum utilization. The largest weight is scaled to 1."
)
FEASIBLE = "Feasible: a slot (time step) is feasible if no link is in outage."
OUTAGE = (
    "Outage: a link is in outage if its signal-to-interference-plus-noise ratio (SINR) is below "
    "the threshold, or if it may not use its channel."
)
UTILITY = (
    "Utility: the smallest of the three rewards, after each is divided by its weight. It is "
    "negative if a link is in outage. Higher is better."
)
INTERVAL = "95% interval: the confidence interval of the mean, by bootstrap over the seeds."
ENERGY = "Energy: energy efficiency, the total rate divided by the total power. Higher is better."
FAIRNESS = (
    "Fairness: the sum of the squared differences between each link's rate and the mean rate of "
    "its flow (route). Lower is better."
)
SPECTRUM = "Spectrum: spectrum utilization, in links per channel used. Higher is better."
FRONT = (
    "Pareto front: allocations of channels and powers, of which none is better than another in "
    "all three objectives."
)
KNEE = "Knee: the point of a front that is nearest to the best value of every objective."
HYPERVOLUME = (
    "Hypervolume: each point of a front has three rewards, one for each objective, and spans a "
    "box from the origin. The hypervolume is the volume that the boxes cover. Higher is better."
)
TIME = "Time: the mean time to decide one slot."
ARROWS = "An arrow shows whether higher (up) or lower (down) values are better."


def legend(*entries: str) -> str:
    """Join the entries that are not empty into a note, with each on a line of its own."""
    return "\n".join(entry for entry in entries if entry)
