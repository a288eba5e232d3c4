import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special
from support import reference

from mcengine.plans.spending import checked, nominal_tails, spent


def boundaries(*arguments):
    return -special.ndtri(nominal_tails(*arguments))


@pytest.mark.parametrize(
    ("spending", "printed"),
    [
        ("obrien-fleming", [2.962588, 2.359018, 2.014084]),
        ("pocock", [2.156999, 2.312423, 2.326932]),
    ],
)
def test_the_usual_three_analyses_to_six_decimals(spending, printed):
    found = boundaries(spending, 0.025, [0.5, 0.75, 1], False)
    np.testing.assert_allclose(found, printed, atol=5e-7, rtol=0)


def test_against_rpact(against):
    check = against(
        "Boundaries for interim looks: R's rpact 4.4.0, for four families of spending functions "
        "and up to five analyses. Its own grid limits the agreement where two looks are "
        "close."
    )
    for row in reference("boundaries").itertuples():
        shares, theirs = (list(map(float, x.split())) for x in (row.shares, row.boundaries))
        ours = boundaries(row.spending, row.alpha / row.sides, shares, row.sides == 2)
        check.absolute(f"z, {['one', 'two'][row.sides - 1]}-sided", ours, theirs, 1e-5)


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize(
    ("spending", "tail", "shares"),
    [
        ("pocock", 0.025, [0.3, 0.95, 1]),
        ("pocock", 0.2, [0.5, 0.5002, 1]),
        ("obrien-fleming", 0.025, [0.02, 0.025, 1]),
        ("obrien-fleming", 1e-9, [0.6, 0.999, 1]),
        ("kim-demets 0.5", 0.025, [0.1, 0.7, 1]),
        ("hwang-shih-decani 0", 0.025, [0.4, 0.7, 1]),
    ],
)
def test_each_look_spends_its_share_by_another_quadrature(spending, tail, shares, two_sided):
    """Given the middle look's z, the other two are independent."""
    first, middle, last = boundaries(spending, tail, shares, two_sided)
    back, on = np.sqrt(shares[0] / shares[1]), np.sqrt(shares[1])

    def reached(z):
        ends = np.array([-first if two_sided else -np.inf, first])
        low, high = special.ndtr((ends - back * z) / np.sqrt(1 - back**2))
        return np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * (high - low)

    def crosses_last(z):
        return reached(z) * special.ndtr((on * z - last) / np.sqrt(1 - on**2))

    def area(function, low, high):
        points = np.linspace(low, high, 200)[1:-1]
        return integrate.quad(function, low, high, points=points, limit=999, epsabs=0)[0]

    second = area(reached, middle, middle + 3 + 3 * (middle < 5))
    third = area(crosses_last, -middle if two_sided else -9, middle)
    planned = np.diff([spent(spending, tail, share) for share in shares])
    np.testing.assert_allclose([second, third], planned, rtol=1e-7)


@given(
    st.sampled_from(["obrien-fleming", "pocock", "none", "kim-demets 20", "hwang-shih-decani -40"]),
    st.sampled_from([1e-12, 0.025, 0.249]),
    st.lists(st.integers(1, 1000), max_size=6),
    st.booleans(),
)
def test_a_look_tests_between_what_it_spends_and_what_has_been_spent(
    spending, tail, thousandths, two_sided
):
    shares = [*np.sort(thousandths) / 1000, 1]
    tails = nominal_tails(spending, tail, shares, two_sided)
    totals = np.array([spent(spending, tail, share) for share in shares])[tails > 0]
    assert tails[-1] > 0
    assert (tails[tails > 0] <= totals * (1 + 1e-8)).all()
    assert (tails[tails > 0] >= np.diff(totals, prepend=0) * (1 - 1e-8)).all()


def test_looks_that_spend_nothing_make_no_test():
    assert nominal_tails("none", 0.025, [0.5, 0.75, 1], False).tolist() == [0, 0, 0.025]
    assert nominal_tails("obrien-fleming", 0.025, [1e-3, 1], True).tolist() == [0, 0.025]
    once = nominal_tails("pocock", 0.025, [0.5, 1], False)
    twice = nominal_tails("pocock", 0.025, [0.5, 0.5, 1, 1], False)
    assert twice.tolist() == [once[0], once[0], once[1], once[1]]
    assert nominal_tails("pocock", 0.025, [0.5, 0.50001, 1], False)[0] == 0
    assert nominal_tails("obrien-fleming", 0.025, [0, 1], False).tolist() == [0, 0.025]
    assert nominal_tails("hwang-shih-decani 40", 0.025, [0.99, 1], False)[1] == 0


@pytest.mark.parametrize(
    ("written", "spelt"),
    [
        ("O'Brien Fleming", "obrien-fleming"),
        ("Kim-DeMets  3.0", "kim-demets 3"),
        ("kim-demets(3/2)", "kim-demets 1.5"),
        ("Hwang Shih DeCani -4", "hwang-shih-decani -4"),
        ("hwang-shih-decani -0", "hwang-shih-decani 0"),
    ],
)
def test_the_ways_to_write_a_function(written, spelt):
    assert checked(written) == spelt


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("kim-demets", "give its parameter"),
        ("kim-demets -1", "from 0.05 to 20"),
        ("hwang-shih-decani-4", "not known"),
        ("pocock 2", "has no parameter"),
        ("kim-demetz 2", "Did you mean 'kim-demets'"),
    ],
)
def test_a_function_that_cannot_be_read(written, message):
    with pytest.raises(ValueError, match=message):
        checked(written)
