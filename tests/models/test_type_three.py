"""Type III tests, and means that are weighted as observed."""

import numpy as np
import pandas as pd
import pytest
from support import CASES

from mcengine import InputError, mmrm

TRIAL = pd.read_csv(CASES / "small_trial.csv").dropna()


def fit(terms, data=TRIAL, **settings):
    return mmrm(f"score ~ {terms}", data, subject="id", visit="week", **settings)


def of_coefficients(found, names):
    return list(found.test([{name: 1} for name in names]).values())


def test_they_are_the_tests_of_coefficients_that_add_up_to_0():
    found = fit("(poly(base, 2) + C(site, Sum) * C(arm, Sum)) * C(week, Sum)", covariance="cs")
    terms = found.coefficients.index.str.replace(r"\[.*?\]", "", regex=True)
    assert found.anova().index.tolist() == terms.unique()[1:].tolist()
    for term, test in found.anova().iterrows():
        own = found.coefficients.index[terms == term]
        assert test.tolist() == pytest.approx(of_coefficients(found, own))


@pytest.mark.parametrize("inference", ["kenward-roger", "satterthwaite", "sandwich-cr2"])
@pytest.mark.parametrize("data", [TRIAL, TRIAL.query("site != 'west' or week != 8")], ids=len)
def test_neither_the_coding_nor_the_levels_names_matter(inference, data):
    plain = fit("base + site * week + arm", data, inference=inference).anova()
    renamed = data.assign(site=data.site.replace("north", "zenith"), avisit=data.week.astype(str))
    for terms, own in [
        ("base + C(site, contr.helmert) * C(week, contr.poly) + C(arm, Sum)", data),
        ("scale(base) + relevel(site, 'west') * relevel(week, 12) + I(arm == 'active')", data),
        ("I(base * 1e30) + site * avisit + arm", renamed.sample(frac=1, random_state=0)),
    ]:
        np.testing.assert_allclose(fit(terms, own, inference=inference).anova(), plain, rtol=1e-6)


def test_with_an_empty_cell_a_main_effect_is_compared_where_all_levels_were_seen():
    found = fit("arm * week", TRIAL.query("arm != 'placebo' or week != 8"))
    weights = {"arm[T.placebo]": 3, "arm[T.placebo]:week[T.4]": 1, "arm[T.placebo]:week[T.12]": 1}
    assert found.anova().df1.tolist() == [1, 3, 2]
    assert found.anova().loc["arm"].to_dict() == pytest.approx(found.test(weights))


def test_nested_terms_and_no_intercept():
    crossed, nested = fit("arm * week").anova(), fit("arm / week").anova()
    assert nested.df1.to_dict() == {"arm": 1, "arm:week": 6}
    np.testing.assert_allclose(nested.loc["arm"], crossed.loc["arm"])
    means = fit("0 + arm")
    assert means.anova().loc["arm"].to_dict() == pytest.approx(means.test(np.eye(2)))
    assert fit("1").anova().shape == (0, 4)


def test_a_factor_with_fewer_contrasts_than_its_levels_allow():
    found = fit("arm + C(site, [[-1], [0], [1]])")
    with pytest.raises(InputError, match="Make its scores a column"):
        found.anova()


def test_a_term_that_others_explain_has_no_test():
    data = TRIAL.assign(months=12 * TRIAL.age, ticks=1e12 * TRIAL.base, country="x")
    found = fit("age + months + base + ticks + country + arm", data).anova()
    assert found.df1.tolist() == [0, 0, 0, 0, 0, 1]
    assert found.pvalue[:-1].isna().all()
    np.testing.assert_allclose(found[-1:], fit("age + base + arm").anova()[-1:])


def test_observed_weights_are_those_of_a_covariate_at_its_mean():
    data = TRIAL.assign(south=(TRIAL.site == "south") * 1.0, west=(TRIAL.site == "west") * 1.0)
    found, dummies = fit("arm * (site + week)"), fit("arm * (south + west + week)", data)
    for call in ("means", "compare"):
        pd.testing.assert_frame_equal(
            getattr(found, call)("arm", "week", weights="Observed"),
            getattr(dummies, call)("arm", "week", weights="observed"),
            rtol=1e-6,
        )
    pd.testing.assert_frame_equal(
        dummies.means("arm", "week"), dummies.means("arm", "week", weights="observed")
    )
    with pytest.raises(InputError, match=r"^weights: .* equal, observed"):
        found.means("arm", weights="om")
