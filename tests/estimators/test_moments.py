from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mcengine.estimators import moments


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=30))
def test_wide_sums_are_exact(values):
    limbs = moments.to_limbs(np.array(values, dtype=float))
    assert moments.total(limbs, moments.WIDE_POINT) == sum(map(Fraction, values))
