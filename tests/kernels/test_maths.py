import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from crgym.kernels.simd_math import exp2, log2
from crgym.kernels.streams import fill_normal, new_stream


def test_own_normal_draws_are_normal_and_independent():
    draws = np.empty(200_000)
    fill_normal(new_stream(np.random.default_rng(0)), draws)
    assert stats.kstest(draws, "norm").pvalue > 0.01
    assert abs(np.corrcoef(draws.reshape(2, -1) ** 2)[0, 1]) < 0.01


@given(st.floats(-200, 200))
def test_own_log2_and_exp2_match_numpy(exponent):
    assert exp2(exponent) == pytest.approx(2**exponent, rel=2e-15)
    assert log2(2**exponent) == pytest.approx(np.log2(2**exponent), rel=2e-15, abs=1e-15)
