"""What must not matter to a fit: the columns' names, the rows' order, the dtypes, and units."""

import functools
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from formulaic.transforms import TRANSFORMS
from hypothesis import given
from hypothesis import strategies as st
from support import CASES

from mcengine import analyze, mmrm

TRIAL = pd.read_csv(CASES / "small_trial.csv")
TRIAL["site"] = TRIAL.site.mask(TRIAL.id == "S07")
TRIAL["age"] = TRIAL.age.mask(TRIAL.id == "S30")
TRIAL.loc[[5, 50], "score"] = np.nan
COVARIANCES = st.sampled_from(["us", "cs", "arh1", "toeph"])
SEEDS = st.integers(0, 2**32 - 1)


def by_formula(data, covariance, names):
    """Its means, their differences, and the test that all those are 0."""
    formula = "{score} ~ scale({age}) + I({age}^2) + C({site}) + ({base} + {arm}) * {week}"
    written = {key: name if name.isidentifier() else f"`{name}`" for key, name in names.items()}
    columns = {"subject": names["id"], "visit": names["week"]}
    fit = mmrm(formula.format(**written), data, **columns, covariance=covariance)
    by, last = (names["arm"], names["week"]), np.eye(len(fit.coefficients))[-3:]
    return fit.means(*by), fit.compare(*by, adjust="bonferroni"), list(fit.test(last).values())


def by_analyze(data, covariance, names):
    roles = {"subject": "id", "group": "arm", "visit": "week", "value": "score", "baseline": "base"}
    found = analyze(
        data,
        **{role: names[column] for role, column in roles.items()},
        covariates=[names["age"], names["site"]],
        method="mmrm",
        covariance=covariance,
        adjust="bonferroni",
    )
    tables = pd.DataFrame(found.to_dict()["model"]["means"]), found.intervals
    return *(table.select_dtypes("number") for table in tables), list(found.test.values())


@functools.cache
def plain(way, covariance):
    return way(TRIAL, covariance, {name: name for name in TRIAL})


def assert_as_plain(way, data, covariance, names=None, rtol=1e-8):
    found = way(data, covariance, names or {name: name for name in TRIAL})
    for ours, expected in zip(found, plain(way, covariance), strict=True):
        np.testing.assert_allclose(ours, expected, rtol=rtol, atol=1e-12)


each_way = pytest.mark.parametrize("way", [by_formula, by_analyze])
AWKWARD = [*TRANSFORMS, "class", "in", "T", "Intercept", "a.b", "a.b.c", "a", "a:b", "1", "0", "y"]
NAMES = st.sampled_from(AWKWARD) | st.from_regex(r"\A[a-zé_.(){}+~|#'%-]{1,4}( ?[0-9])?\Z")


@each_way
@given(st.lists(NAMES, min_size=7, max_size=7, unique_by=str.casefold), COVARIANCES)
def test_the_columns_names(way, names, covariance):
    names = dict(zip(TRIAL, names, strict=True))
    assert_as_plain(way, TRIAL.rename(columns=names), covariance, names)


@each_way
@given(SEEDS, COVARIANCES, st.sampled_from(["kept", "fresh", "repeated", "nested"]))
def test_the_order_of_the_rows_and_columns(way, seed, covariance, index):
    data = TRIAL.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    if index == "nested":
        data = data.set_index(["id", "week"])
    elif index != "kept":
        data.index = np.arange(len(data)) * (index == "fresh")
    assert_as_plain(way, data, covariance)


def with_gaps_as(written):
    return lambda column: column.astype(object).mask(column.isna(), written)


ANY_COLUMN = [
    lambda column: column,
    lambda column: column.convert_dtypes(),
    lambda column: column.convert_dtypes(dtype_backend="pyarrow"),
    *map(with_gaps_as, [None, np.nan, pd.NA, "", "."]),
]
NUMBERS = [
    lambda column: column.astype("float32"),
    lambda column: column.astype("Float32"),
    lambda column: column.astype("float32").astype(float),
    lambda column: column.astype("float32").astype(object),
    lambda column: column.astype("Sparse[float]"),
    lambda column: column.map(lambda x: Decimal(str(x)), na_action="ignore"),
    lambda column: pd.to_numeric(column, downcast="integer"),
]
LABELS = [
    lambda column: column.astype("category"),
    lambda column: column.astype("string"),
    lambda column: column.astype("string").fillna("").astype("category"),
    lambda column: column.map(lambda x: str(x).encode(), na_action="ignore"),
]
DTYPES = dict.fromkeys(("age", "base", "score"), ANY_COLUMN + NUMBERS)
DTYPES |= dict.fromkeys(("id", "arm", "site"), ANY_COLUMN + LABELS)
DTYPES["week"] = ANY_COLUMN + NUMBERS + LABELS


@each_way
@given(st.fixed_dictionaries({name: st.sampled_from(DTYPES[name]) for name in DTYPES}), COVARIANCES)
def test_the_dtypes(way, conversions, covariance):
    data = TRIAL.assign(**{name: convert(TRIAL[name]) for name, convert in conversions.items()})
    before = data.copy()
    assert_as_plain(way, data, covariance)
    pd.testing.assert_frame_equal(data, before)


SCALES = st.builds(
    lambda sign, power: sign * 10.0**power, st.sampled_from([-1, 1]), st.floats(-30, 30)
)


@each_way
@given(st.floats(-1e6, 1e6), SCALES, st.floats(-1e3, 1e3), SCALES, COVARIANCES)
def test_a_covariates_shift_and_scale(way, shift, scale, age_shift, age_scale, covariance):
    data = TRIAL.assign(base=(TRIAL.base + shift) * scale, age=(TRIAL.age + age_shift) * age_scale)
    assert_as_plain(way, data, covariance, rtol=1e-6)
