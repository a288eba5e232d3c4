from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mcengine.estimators import moments


@given(st.lists(st.floats(-1e290, 1e290), max_size=30))
def test_wide_sums_are_exact(values):
    _, limbs = moments.power_sums(np.array(values, dtype=float), 0.0, 1)
    assert moments.total(limbs, moments.WIDE_POINT) == sum(map(Fraction, values))


def test_a_long_sum_of_values_of_one_sign_is_exact():
    values = np.random.default_rng(0).uniform(0.99, 1, 4094)
    assert moments.exact_sum(values) == sum(map(Fraction, values))
