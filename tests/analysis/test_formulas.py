"""A formula means what it means in R, or is refused with the fix."""

import logging
import math
import re

import numpy as np
import pandas as pd
import pytest
from formulaic.transforms import TRANSFORMS
from formulaic.transforms import C as FORMULAICS_C
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats  # noqa: F401  a formula uses it
from support import CASES, reference

from mcengine import InputError, mmrm
from mcengine.analysis.formula import syntax

TRIAL = pd.read_csv(CASES / "small_trial.csv")
SHUFFLED = TRIAL.sample(frac=1, random_state=0)
PLAIN, WITH_SITE = 14.30429, 14.28934
COLUMNS = {"subject": "id", "visit": "week"}


def fit(terms, data=TRIAL, response="score", **settings):
    return mmrm(f"{response} ~ {terms} + arm*week", data, **COLUMNS, **settings)


def last_mean(found):
    """Of the active arm at week 12."""
    return found.means("arm", "week").estimate["active", 12]


def near(value):
    return pytest.approx(value, abs=1e-4)


def centred(x):
    return x - x.mean()


@pytest.mark.parametrize(
    "expected", list(reference("formulas").itertuples()), ids=lambda row: row.formula
)
def test_against_r(expected, against):
    check = against("R's formulas: nlme::gls on an invented trial, for formulas of many kinds.")
    data = TRIAL.assign(centre=TRIAL.site.map({"north": 1, "south": 2, "west": 3}))
    found = mmrm(expected.formula, data, **COLUMNS, covariance="cs", inference="satterthwaite")
    last = found.means("arm", "week").loc["active", 12]
    assert found.coefficients.estimate.count() == expected.effects
    check.absolute("mean, in standard errors", (last.estimate - expected.mean) / last.se, 0, 1e-5)
    check.relative("standard error", last.se, expected.se, 1e-5)


def test_terms_expand_as_in_r():
    for formula, expected in reference("terms").fillna("").itertuples(index=False):
        try:
            parsed = syntax.parse(formula)
        except InputError:
            # Only an intercept's number, or a minus that stands alone or empties a bracket.
            assert re.search(r"[01]|-\S|- [^()]*\)", formula), formula
            continue
        found = [set(parsed.named(str(term)).split(":")) for term in parsed.terms]
        assert found == [set(term.split(":")) for term in expected.split()], formula


@pytest.mark.parametrize("name", [*TRANSFORMS, "class", "lambda", "None", "T", "c", "mean", "sum"])
def test_a_column_comes_first_wherever_a_value_is_wanted(name):
    by_site = fit(f"base + C({name})", TRIAL.rename(columns={"site": name}))
    assert last_mean(by_site) == near(WITH_SITE)
    by_base = fit(f"I(np.exp(log({name})))", TRIAL.rename(columns={"base": name}))
    assert last_mean(by_base) == near(PLAIN)


def test_a_column_and_a_function_of_one_name():
    data = TRIAL.rename(columns={"arm": "Treatment", "base": "center"})
    formula = "score ~ center(center) + C(Treatment, Treatment('placebo')) * week"
    found = mmrm(formula, data, **COLUMNS)
    assert found.means("Treatment", "week").estimate["active", 12] == near(PLAIN)
    assert "C(Treatment, Treatment('placebo'))[T.active]" in found.coefficients.index


@pytest.mark.parametrize(
    ("name", "term"),
    [
        ("base.line", "base.line"),
        ("base.line", "`base.line`"),
        ("base.line", "I(base.line - base.line.min())"),
        ("bdi.2m", "scale(bdi.2m)"),
        ("base (mg/dl) | 0", "I(2 * `base (mg/dl) | 0`)"),
        ("at entry", "Q('at entry')"),
        ("µg", "I(µg)"),
        ("1", "`1`"),
        ("Intercept", "Intercept"),
        ("df", "bs(df, df=1, degree=1)"),
    ],
)
def test_odd_names(name, term):
    assert last_mean(fit(term, TRIAL.rename(columns={"base": name}))) == near(PLAIN)


REPARAMETRISED = [
    "I(base - base.min())",
    "I(base / max(base))",
    "I((base - mean(base)) / sd(base))",
    "I(base - np.quantile(base, [0.1, 0.9])[1])",
    "I(base - base[arm == 'placebo'].median())",
    "center(base)",
    "scale(base)",
    "standardize(base)",
    "poly(base, 1)",
    "centred(base)",
    "stats.zscore(base)",
    "base.map(lambda x: 2 * x)",
    "I(base.astype(float))",
    "{base + 1}",
]


@pytest.mark.parametrize("term", REPARAMETRISED)
def test_a_reparametrisation_changes_no_mean(term):
    pd.testing.assert_frame_equal(fit(term).means("arm", "week"), fit("base").means("arm", "week"))
    assert last_mean(fit(term)) == near(PLAIN)


ALIKE = [
    ("poly(base, 2)", "base + I((base - base.median())^2)"),
    ("bs(base, df=3)", "poly(base, 3)"),
    ("arm * (base + site) - arm:site", "arm * base + site"),
    ("I(age^2)", "square"),
    ("I(age // 8)", "floor(age / 8)"),
    ("I(age^12)", "I((age / 50)**12)"),
    ("I(age > 50)", "old"),
    ("C(age > 50)", "old"),
    ("pd.cut(age, [0, 50, 100])", "old"),
    ("np.where(old, 'yes', 'no')", "old"),
    ("I(old * base)", "I(base * as.numeric(!!old))"),
    ("pmin(base, 22, age / 3)", "pmin(pmin(base, 22), age / 3)"),
    ("C(site, contr.sum) * base", "site * scale(base)"),
    ("C(site, levels=['east', 'west', 'south', 'north'])", "site"),
    ("site + I(base - site.map(base.groupby(site).mean()))", "site + base"),
]


@pytest.mark.parametrize(("first", "second"), ALIKE)
def test_two_ways_to_write_one_model(first, second):
    data = TRIAL.assign(old=TRIAL.age > 50, square=TRIAL.age**2)
    one, other = (
        fit(terms, data).compare("arm", "week", adjust="none") for terms in (first, second)
    )
    pd.testing.assert_frame_equal(one, other, rtol=1e-7)
    if second != "square":  # the mean of the squares is not the square of the mean
        assert last_mean(fit(first, data)) == pytest.approx(last_mean(fit(second, data)))


@pytest.mark.parametrize(
    "option",
    [
        {"covariance_by": "arm"},
        {"covariance_by": "site", "covariance": "arh1", "inference": "satterthwaite"},
        {"covariance": "cs", "inference": "sandwich"},
        {"inference": "sandwich-cr2"},
        {"covariance": "spatial"},
        {"covariance": "slopes"},
        {"covariance": "slopes", "covariance_by": "arm", "inference": "sandwich-cr2"},
    ],
    ids=lambda option: " ".join(option.values()),
)
@settings(max_examples=8)
@given(
    pair=st.sampled_from([*((term, "base") for term in REPARAMETRISED), *ALIKE]),
    unit=st.sampled_from([1, -1e-40, 1e60]),
    weights=st.sampled_from(["equal", "observed"]),
)
def test_with_each_option_a_model_is_the_same_however_it_is_written(option, pair, unit, weights):
    data = TRIAL.assign(old=TRIAL.age > 50, square=TRIAL.age**2)
    moved = data.assign(score=data.score * unit).sample(frac=1, random_state=0)
    one, other = fit(pair[0], moved, **option), fit(pair[1], data, **option)
    tables = [lambda found: found.compare("arm", "week", adjust="none", weights=weights)]
    tables += [lambda found: found.means("arm", "week", weights=weights)] * (pair[1] != "square")
    for table in tables:
        scaled = table(one)[["estimate", "se", "df"]] / [unit, abs(unit), 1]
        np.testing.assert_allclose(scaled, table(other)[scaled.columns], rtol=1e-6)
    shared = ["week", "arm:week"]
    np.testing.assert_allclose(one.anova().loc[shared], other.anova().loc[shared], rtol=1e-6)


@pytest.mark.parametrize(
    "term", ["base.rank()", "base.cumsum()", "base.groupby(site).transform('mean')"]
)
def test_a_term_that_depends_on_other_rows_has_no_means(term):
    found = fit(term)
    assert found.coefficients.estimate.notna().all()
    with pytest.raises(InputError, match=r"no one value .* Make it a column"):
        found.means("arm")


def test_a_number_that_is_a_factor_too_takes_its_levels_in_every_term():
    data = TRIAL.assign(dose=TRIAL.site.map({"north": 0, "south": 1, "west": 5}))
    bare, wrapped = (fit(f"C(dose) + {term}:base", data) for term in ("dose", "I(dose)"))
    pd.testing.assert_frame_equal(bare.means("dose"), wrapped.means("dose"))
    slopes = bare.coefficients.estimate
    expected = slopes["C(dose)[T.5]"] + 5 * data.base.mean() * slopes["dose:base"]
    assert bare.compare("dose", control=0, adjust="none").estimate["5 - 0"] == pytest.approx(
        expected
    )


def test_coefficients_keep_their_names():
    data = TRIAL.assign(code=TRIAL.age % 2, dose=TRIAL.age % 3 / 2, old=TRIAL.age > 55)
    terms = "C(code) + C( dose,Sum) + old + I(age>50) + np.log(`base`*2) + poly(base,2) + I(age^2)"
    assert fit(terms, data).coefficients.index.tolist()[1:10] == [
        "C(code)[T.1]",
        "C(dose, Sum)[S.0.0]",
        "C(dose, Sum)[S.0.5]",
        "old[T.True]",
        "I(age > 50)",
        "np.log(`base` * 2)",
        "poly(base, 2)[1]",
        "poly(base, 2)[2]",
        "I(age^2)",
    ]


@pytest.mark.parametrize("dtype", [object, "Int64", "Float32", "int8", "uint8", str, "Sparse[int]"])
def test_numbers_have_one_slope_whatever_holds_them(dtype):
    expected = fit("age", TRIAL.query("id != 'S03'"))
    age = TRIAL.age.astype(dtype)
    data = TRIAL.assign(age=age).query("id != 'S03'")
    pd.testing.assert_frame_equal(fit("age", data).coefficients, expected.coefficients)
    for gap in (np.nan, None, ".", pd.NA):
        data = TRIAL.assign(age=age.astype(object).mask(TRIAL.id == "S03", gap))
        pd.testing.assert_frame_equal(fit("age", data).coefficients, expected.coefficients)
    if dtype is not str:
        data = TRIAL.assign(age=age)
        assert last_mean(fit("I(age * age)", data)) == pytest.approx(last_mean(fit("I(age^2)")))


@pytest.mark.parametrize("dtype", ["int64", "Int64", "uint8", object])
def test_whole_numbers_name_their_levels_alike_whatever_holds_them(dtype):
    data = TRIAL.assign(half=(1 + (TRIAL.age > TRIAL.age.median())).astype(dtype))
    assert "C(half)[T.2]" in fit("C(half)", data).coefficients.index


def test_text_of_numbers_is_categorical_unless_nobody_could_mean_that():
    number = TRIAL.id.str[1:].astype(int)
    assert (
        "code[T.1]" in fit("code", TRIAL.assign(code=(number % 3).astype(str))).coefficients.index
    )
    many = fit("code", TRIAL.assign(code=(number % 12).astype(str)))
    assert "categorical, with 12 levels" in many.notes[0]
    as_text = fit("base", TRIAL.astype({"base": str, "score": str}))
    assert (last_mean(as_text), "has one slope" in as_text.notes[0]) == (near(PLAIN), True)
    with pytest.raises(InputError, match="row 0, column 'age': '>50' is not a number"):
        fit("age", TRIAL.assign(age=TRIAL.age.astype(object).replace(53, ">50")))


@pytest.mark.parametrize("dtype", [object, "category", "string"])
@pytest.mark.parametrize("written", ["", ".", "  ", "NA"])
def test_missing_text_is_missing(written, dtype):
    found = fit("base + site", TRIAL.replace({"site": {"west": written}}).astype({"site": dtype}))
    assert last_mean(found) == near(14.3629)
    assert "lack a covariate and are left out" in found.notes[0]
    assert found.notes[1] == f"In 'site', '{written.strip()}' counts as missing."


def test_stray_spaces_make_no_level_and_letter_case_gets_a_note():
    odd = TRIAL.id == "S01"
    assert last_mean(fit("base + site", TRIAL.assign(site=TRIAL.site.mask(odd, "north ")))) == near(
        WITH_SITE
    )
    assert "letter case" in fit("site", TRIAL.assign(site=TRIAL.site.mask(odd, "North"))).notes[0]
    assert "in all rows" in fit("base + I(site == 'nort')").notes[0]


def test_a_date_has_one_slope():
    entered = pd.Timestamp("2020-01-01") + pd.to_timedelta((10 * TRIAL.base).round(), unit="D")
    for column in (
        entered,
        entered.dt.date,
        entered - entered.min(),
        entered.dt.tz_localize("UTC"),
    ):
        found = fit("entered", TRIAL.assign(entered=column))
        assert (last_mean(found), "for each day" in found.notes[0]) == (near(PLAIN), True)


@pytest.mark.parametrize("data", [SHUFFLED, SHUFFLED.query("id != 'S03'")], ids=len)
@pytest.mark.parametrize(
    "term",
    ["start", "center(start)", "whole.base", "whole['base']", "I(start + 0 * age)", "plus(age)"],
)
def test_a_callers_series_is_matched_by_index(data, term):
    start, whole = TRIAL.base, TRIAL  # noqa: F841

    def plus(x):
        return (0 * x + start)[x.index]

    found = mmrm(f"score ~ {term} + arm*week", data, **COLUMNS)
    pd.testing.assert_frame_equal(
        found.coefficients.loc["arm[T.placebo]":],
        fit("base", data).coefficients.loc["arm[T.placebo]":],
    )
    if term != "plus(age)":
        assert last_mean(found) == pytest.approx(last_mean(fit("base", data)))


def test_a_callers_series_of_another_length():
    whole, fewer = TRIAL, TRIAL.query("id != 'S03'")
    knots = np.quantile(whole.base, [0.3, 0.6]).tolist()
    found = mmrm("score ~ bs(base, knots=np.quantile(whole.base, [0.3, 0.6]))", fewer, **COLUMNS)
    assert found.aic == mmrm(f"score ~ bs(base, knots={knots})", fewer, **COLUMNS).aic
    for term in ("whole.base", "I(age + whole.base)"):
        with pytest.raises(InputError, match="by position or by index"):
            mmrm(f"score ~ {term}", fewer.reset_index(drop=True), **COLUMNS)


def test_a_callers_array_is_matched_by_position_and_may_have_gaps():
    data = SHUFFLED.assign(base=SHUFFLED.base.mask(SHUFFLED.id == "S03"))
    start, rates = data.base.to_numpy(), {"north": 1, "south": 5, "west": 2}
    found = mmrm("score ~ start + site.map(rates) + arm*week", data, **COLUMNS)
    expected = fit("base + rate", data.assign(rate=data.site.map(rates)))
    np.testing.assert_allclose(found.coefficients, expected.coefficients)
    stray = pd.Series(start, index=1000 + data.index)  # noqa: F841
    with pytest.raises(InputError, match="index of 'stray' is not the frame's"):
        mmrm("score ~ stray", data, **COLUMNS)


@pytest.mark.parametrize("shadow", [logging.getLogger(), 3, np.eye(2), math.log, FORMULAICS_C])
def test_a_callers_variable_hides_no_function(shadow):
    log = np.log if shadow is FORMULAICS_C else shadow  # noqa: F841
    C = None if shadow is math.log else shadow  # noqa: F841
    found = mmrm("score ~ exp(log(base)) + C(site) + arm*week", TRIAL, **COLUMNS)
    assert last_mean(found) == near(WITH_SITE)
    with pytest.raises(InputError, match="levels lack 'placebo'"):
        mmrm("score ~ C(arm, levels=['active'])", TRIAL, **COLUMNS)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ arm", "a response, then ~"),
        ("score ~", "a response, then ~"),
        ("score ~ arm ~ site", "~ cannot stand between terms"),
        ("score ~ .", "list the terms"),
        ("score ~ arm + (1 | id)", "fixed effects only"),
        ("score ~ arm + cs(week | id)", "fixed effects only"),
        ("score ~ arm + ar1h(week | id)", "fixed effects only"),
        ("score ~ (base - 1)", "outside all brackets"),
        ("score ~ (base + age - (1 + age))", "outside all brackets"),
        ("score ~ (1 + base):week", "cannot be crossed or nested"),
        ("score ~ week %in% (base + 1)", "cannot be crossed or nested"),
        ("score ~ arm + 0:base", "cannot be crossed or nested"),
        ("score ~ (base - base) * arm", "cannot be crossed or nested"),
        ("score ~ arm*week + -arm:week", "write - alone"),
        ("score ~ age > 50", r"comparison in I\(\)"),
        ("score ~ age * -base", "a term is missing"),
        ("score ~ (arm + age)^()", "^formula"),
        ("score ~ arm +", "^formula"),
        ("score ~ log(age", "left open"),
        ("score ~ I(age %% 2)", "cannot be read"),
        ("score ~ center", "no column 'center'"),
        ("score ~ base.lin", "no column 'base.lin'. Did you mean 'base'"),
        ("score ~ log(`bas e`)", "no column 'bas e'"),
        ("score ~ C(scale)", "must give a value for each"),
        ("score ~ bs(1.5)", "must give a value for each"),
        ("score ~ { }", "must give a value for each"),
        ("score ~ float(age)", r"'float\(age\)' cannot be worked out"),
        ("score ~ log(week)", "'week' is categorical here.*copy its numbers"),
        ("score ~ as.numeric(week)", "R would number the levels"),
        ("score ~ ns(base, 3)", "no function 'ns'"),
        ("score ~ offset(base)", "subtract it from the response"),
        ("score ~ lag(score)", "from one subject to the next"),
        ("score ~ poly(age %/% 99, 2)", "cannot be read"),
        ("score ~ poly(age > 50, 2)", "degree under 2"),
        ("score ~ C(arm, levels=['active'])", "levels lack 'placebo'"),
        ("score ~ factor(site, c('north', 'west'))", "levels lack 'south'"),
        ("score ~ C(arm, Treatment('drug'))", "not among the provided levels"),
        ("score ~ relevel(arm, 'drug')", "no level 'drug'"),
        ("score ~ pd.cut(age, [45, 50, 100])", "row 28: the formula gives no level"),
        ("score ~ gappy.fillna(0)", "Fill in the column first"),
        ("score ~ ifelse(is.na(gappy), 0, gappy)", "Fill in the column first"),
        ("score ~ hidden", "two underscores"),
        ("score ~ scale(endless)", "row 5, column 'endless': this is not finite"),
        ("score ~ lists", "row 0, column 'lists': this cell holds a list"),
        ("site ~ arm", "one column of numbers"),
        ("cbind(score, base) ~ arm", "no function 'cbind'"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_the_fix(formula, message):
    data = TRIAL.assign(
        gappy=TRIAL.age.mask(TRIAL.id == "S03"),
        hidden=TRIAL.site.replace("west", "__west"),
        endless=TRIAL.base.mask(TRIAL.index == 5, np.inf),
        lists=[[1]] * len(TRIAL),
    )
    with pytest.raises(InputError, match=message):
        mmrm(formula, data, **COLUMNS)


def test_a_message_names_no_option_that_mmrm_lacks():
    unclear = TRIAL.assign(week=TRIAL.week.map({2: "early", 4: "mid", 8: "late", 12: "last"}))
    with pytest.raises(InputError, match=r"as an ordered pandas\.Categorical"):
        fit("base", unclear)
    with pytest.raises(InputError, match="an id of its own"):
        fit("base", TRIAL.assign(id=TRIAL.id.str[-1]))
