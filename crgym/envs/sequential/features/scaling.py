"""Maps unbounded features into the observation's range.

Most features have the form `squash((value - centre) / scale)`. The centre and the scale have no
physical meaning: they only bring usual values near 0, where `squash` is steepest. Trained policies
depend on them, so they must not change.
"""

from crgym.kernels.compiled import inlined


@inlined
def squash(value: float) -> float:
    """Return the softsign x / (1 + |x|), which maps any number into (-1, 1) and keeps the order."""
    return value / (1.0 + abs(value))
