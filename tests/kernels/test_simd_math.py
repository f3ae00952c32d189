import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crgym.kernels.simd_math import exp2, log2


@given(st.floats(-200, 200))
def test_log2_and_exp2_match_numpy(exponent):
    assert exp2(exponent) == pytest.approx(2**exponent, rel=2e-15)
    assert log2(2**exponent) == pytest.approx(np.log2(2**exponent), rel=2e-15, abs=1e-15)
