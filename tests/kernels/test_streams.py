import numpy as np
from scipy import stats

from crgym.kernels.streams import fill_normal, new_stream


def test_normal_draws_are_normal_and_independent():
    draws = np.empty(200_000)
    fill_normal(new_stream(np.random.default_rng(0)), draws)
    assert stats.kstest(draws, "norm").pvalue > 0.01
    assert abs(np.corrcoef(draws.reshape(2, -1) ** 2)[0, 1]) < 0.01
