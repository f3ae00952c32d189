"""The weights of energy, fairness and spectrum under which agents are compared."""

import numpy as np

PREFERENCES = np.array(
    [(1, 1, 1), (2, 1, 1), (1, 2, 1), (1, 1, 2), (2, 2, 1), (2, 1, 2), (1, 2, 2)], np.float64
)
