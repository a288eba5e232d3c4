"""analyze with mar, jump, copy and increments."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import CASES, config, public_data, reference, rows

import mcengine
from mcengine import InputError
from mcengine.base import limits, progress
from mcengine.models.mixed import observations, reml
from mcengine.models.mixed.fitted import MixedModel
from mcengine.models.mixed.layout import Layout
from mcengine.models.mixed.leave_one_out import Refits
from mcengine.models.mixed.observations import Rows

VISITS = Layout("abc", times=np.array([1.0, 2, 5]))
SMALL = {"subject": "id", "group": "arm", "visit": "week", "value": "score"}
SMALL |= {"baseline": "base", "control": "placebo", "adjust": "none"}
FLAGS = [text for name, value in SMALL.items() for text in (f"--{name}", value)]
ANTIDEPRESSANT = {"subject": "PATIENT", "group": "THERAPY", "visit": "VISIT", "value": "CHANGE"}
ANTIDEPRESSANT |= {"baseline": "BASVAL", "control": "PLACEBO", "adjust": "none"}
RBMI = "R's rbmi: Conditional mean imputation with the jackknife, on two trials."


def small_trial():
    return pd.read_csv(CASES / "small_trial.csv")


def analysed(data=None, method="jump", **settings):
    data = small_trial() if data is None else data
    return mcengine.analyze(data, method=method, **SMALL | settings)


def figures(analysis):
    return analysis.intervals[["estimate", "se"]].to_numpy()


@pytest.mark.parametrize("name", ["small_trial", "antidepressant_data"])
def test_against_rbmi(name, against):
    data, roles, treated = small_trial(), SMALL | {"covariates": ["site"]}, "active"
    if name != "small_trial":
        data, roles, treated = public_data(f"{name}.csv"), ANTIDEPRESSANT, "DRUG"
    for one in rows(reference("imputation"), data=name).itertuples():
        delta = {treated: one.delta_treated, roles["control"]: one.delta_control}
        settings = {"method": one.method, "variance": one.variance, "delta": delta}
        ours, theirs = (
            figures(mcengine.analyze(data, **roles, **settings))[-1],
            (one.estimate, one.se),
        )
        if one.variance == "anchored":
            against(RBMI).absolute("the anchored row, as printed", ours, theirs, 0.0005)
        else:
            against(RBMI).in_errors("estimates and standard errors", ours, theirs, one.se, 0.001)


def test_the_antidepressant_trial_tips_at_2_51():
    path = public_data("antidepressant_data.csv")
    found = mcengine.analyze(path, method="mar", tipping=True, **ANTIDEPRESSANT)
    assert found.to_dict()["tipping_points"] == {"DRUG": pytest.approx(2.51, abs=0.005)}
    assert "ceases to be at a delta of 2.51" in " ".join(found.show().split())


@pytest.fixture(scope="module")
def three_arms():
    """Wide, with gaps, subjects who have only a baseline, and a site with one subject."""
    grid = {"counts": [12, 11, 9, 8], "k": 3, "effect": -2, "covariance": "ar1"}
    long = mcengine.sample(config("trial", **grid))
    wide = long.pivot(index=["subject", "group"], columns="visit", values="value").reset_index()
    random = np.random.default_rng(3)
    wide.loc[[2, 14, 20, 33], 2] = np.nan
    wide["age"], wide["site"] = random.normal(50, 9, 36), random.choice(["a", "b"], 36)
    wide.loc[22, "site"], wide["why"] = "c", random.choice(["harm", "harm", "moved"], 36)
    return wide


def design_of(wide):
    covariates = wide[1], wide.age, wide.site == "b", wide.site == "c"
    return np.column_stack([pd.get_dummies(wide.group), *covariates]).astype(float)


def plainly_imputed(wide, method):
    """The values under mar, and the shifts from them: from a new fit, subject by subject."""
    y, z = wide[[2, 3, 4]].to_numpy(), design_of(wide)
    z = z[:, z.any(axis=0)]
    x = np.array([np.hstack([np.kron(one[:4], np.eye(3)), np.tile(one[4:], (3, 1))]) for one in z])
    subject, visit = np.nonzero(seen := ~np.isnan(y))
    data = Rows(x[seen], y[seen], np.unique(subject, return_inverse=True)[1], visit)
    model = MixedModel(reml.maximum(observations.prepare(data), "us", VISITS), "", VISITS)
    beta, sigma = model.estimates(np.eye(x.shape[2])), model.matrices[0]
    filled, shifts = y.copy(), np.zeros(y.shape)
    for i, (arm, why) in enumerate(zip(wide.group - 1, wide.why, strict=True)):
        o, own = seen[i], x[i] @ beta
        control, left = (
            own - beta[3 * arm : 3 * arm + 3] + beta[:3],
            np.flatnonzero(np.append(1, o))[-1],
        )
        other = own.copy()
        if method == "copy":
            other = control
        elif method != "mar":
            kept = (own - control)[left - 1] if left and method == "increments" else 0
            other[left:] = control[left:] + kept
        at_random, assumed = (
            mean + sigma[:, o] @ np.linalg.solve(sigma[o][:, o], (y[i] - mean)[o])
            for mean in (own, other)
        )
        filled[i, ~o] = at_random[~o]
        shifts[i, left:] = (assumed - at_random + [-1, 0, 2][arm])[left:] * (why == "harm")
    return filled, shifts


@pytest.mark.parametrize("method", ["mar", "jump", "copy", "increments"])
def test_against_plain_loops(three_arms, method):
    def differences(wide, values):
        means = np.linalg.lstsq(design_of(wide), values)[0]
        return (means[1:3] - means[0]).ravel()

    filled, shifts = plainly_imputed(three_arms, method)
    estimates, left_out = (
        differences(three_arms, filled + shifts),
        {"frequentist": [], "anchored": []},
    )
    for subject in range(36):
        own, own_shifts = plainly_imputed(others := three_arms.drop(subject), method)
        left_out["frequentist"].append(differences(others, own + own_shifts))
        left_out["anchored"].append(differences(others, own + np.delete(shifts, subject, 0)))
    for variance, each in left_out.items():
        found = mcengine.analyze(
            three_arms,
            subject="subject",
            visits=[1, 2, 3, 4],
            baseline=1,
            control=1,
            covariates=["age", "site"],
            delta={1: -1, 3: 2},
            only={"why": "harm"},
            method=method,
            variance=variance,
            adjust="bonferroni",
        )
        errors = np.sqrt(35) * np.std(each, axis=0)
        np.testing.assert_allclose(found.intervals.estimate, estimates, rtol=1e-8)
        np.testing.assert_allclose(found.intervals.se, errors, rtol=2e-5)
        widths = found.intervals.upper - found.intervals.estimate
        np.testing.assert_allclose(widths, stats.norm.isf(0.025 / 6) * errors, rtol=2e-5)
        wald = estimates @ np.linalg.solve(35 * np.cov(np.transpose(each), ddof=0), estimates)
        df = three_arms[[2, 3, 4]].count().mean() - 3
        assert found.test["statistic"] == pytest.approx(wald * (df - 5) / df / 6, rel=1e-4)
        assert found.test["df2"] == pytest.approx(df - 5)


@pytest.mark.parametrize("structure", ["us", "cs", "arh1", "toeph", "spatial", "slopes"])
def test_a_refit_is_the_fit_to_the_other_subjects(structure):
    """The largest pattern is condensed, so its subjects are taken out of its cross products."""
    random = np.random.default_rng(5)
    subject, visit = np.nonzero(random.random((150, 3)) > [0, 0.1, 0.2])
    x = np.column_stack([np.eye(3)[visit], subject % 2]) * 1e3
    y = (random.normal(size=150)[subject] + random.normal(size=len(visit)) * (1 + visit)) * 1e-4
    whole = Rows(x, y, subject, visit)
    top = reml.maximum(observations.prepare(whole).condensed(), structure, VISITS)
    assert len(top.data.values) < 100
    refits = Refits(whole, top, "wxyz", VISITS)
    for one in range(0, 150, 15):
        others = observations.prepare(whole.among(subject != one))
        model = MixedModel(reml.maximum(others, structure, VISITS), "wxyz", VISITS)
        estimates, covariance = refits.without(one, np.eye(4))
        right = model.contrasts(np.eye(4))
        assert abs((estimates - right.estimates) / right.errors).max() < 1e-5
        (sigma,) = model.matrices
        np.testing.assert_allclose(covariance / covariance[0, 0], sigma / sigma[0, 0], rtol=1e-4)


def test_mar_without_gaps_is_the_mixed_model_and_needs_no_control():
    ours, mixed = (analysed(method=method, control=None) for method in ("mar", "mmrm"))
    np.testing.assert_allclose(ours.intervals.estimate, mixed.intervals.estimate, rtol=1e-8)
    assert {"imputation", "tipping_points"} & mixed.to_dict().keys() == set()
    assert "tipping_points" not in ours.to_dict()


@pytest.mark.parametrize("unit", [1e-120, 1e90])
def test_the_unit_does_not_matter(unit):
    data = small_trial().assign(score=lambda x: x.score * unit, base=lambda x: x.base * unit + unit)
    scaled = analysed(data, "copy", delta=unit, tipping=True)
    plain = analysed(None, "copy", delta=1, tipping=True)
    np.testing.assert_allclose(figures(scaled) / unit, figures(plain), rtol=1e-6)
    points = [one.to_dict()["tipping_points"]["active"] for one in (scaled, plain)]
    assert points[0] / unit == pytest.approx(points[1], rel=1e-6)


def test_a_subject_with_only_a_baseline_counts_however_it_is_written():
    data = small_trial()
    new = pd.DataFrame({"id": ["N1", "N2"], "arm": "active", "site": "north", "base": [20, 25]})
    wide = pd.concat(
        [data.pivot(index=list(new), columns="week", values="score").reset_index(), new]
    )
    settings = {"covariates": ["site"], "visit": None, "value": None}
    right = analysed(wide, visits=["base", 2, 4, 8, 12], **settings)
    assert abs(figures(right) - figures(analysed(covariates=["site"]))).max() > 0.1
    assert (
        "2 subject(s) have no value after the baseline, and are kept"
        in right.to_dict()["notes"][-1]
    )
    adam = pd.concat([data, new.assign(score=99.0)]).rename(columns={"week": "AVISIT"})
    for found in (
        analysed(wide, visits=[2, 4, 8, 12], **settings),
        analysed(pd.concat([data, new]), covariates=["site"]),
        analysed(pd.concat([data, new.assign(week=4)]), covariates=["site"]),
        analysed(
            pd.concat([data, new.assign(week=0, score=1)]),
            covariates=["site"],
            visits=[2, 4, 8, 12],
        ),
        analysed(adam, covariates=["site"], visit="AVISIT"),
    ):
        np.testing.assert_allclose(figures(found), figures(right), rtol=1e-6)
        assert found.to_dict()["left_out"] == []
    lacking = analysed(pd.concat([data, new.assign(base=np.nan)]))
    assert lacking.to_dict()["left_out"] == ["N1", "N2"]
    np.testing.assert_allclose(figures(lacking), figures(analysed()), rtol=1e-8)


def test_only_reads_a_reason_from_any_of_a_subjects_rows():
    data = small_trial()
    data["why"] = np.where(data.site == "north", "Adverse event", None)
    once = data.assign(why=data.why.mask(data.id.duplicated(keep="last")))
    apart = pd.concat([data.drop(columns="why"), data[["id", "arm", "why"]].drop_duplicates()])
    for only in ({"why": "adverse EVENT"}, {"why": ""}):
        right = analysed(data, only=only, delta=1)
        for other in (once, apart):
            np.testing.assert_allclose(figures(analysed(other, only=only, delta=1)), figures(right))
        counts = right.to_dict()["imputation"]["groups"][0]
        assert 0 < counts["chosen"] < counts["left"]
    stayed = data.assign(done=data.groupby("id").week.transform("max") == 12)
    nobody = analysed(stayed, only={"done": True}, delta=3, tipping=True)
    np.testing.assert_allclose(figures(nobody), figures(analysed(method="mar")))
    assert nobody.warnings == [
        "Nobody who left meets --only, so these are the results of mar with no delta."
    ]
    assert nobody.to_dict()["tipping_points"] == {"active": None}
    assert "There is no tipping point, as a delta applies to nobody" in " ".join(
        nobody.show().split()
    )
    assert nobody.plot().axes[0].get_title() == "No tipping point"


@pytest.mark.parametrize(
    ("method", "variance", "level"), [("copy", "frequentist", 0.9), ("jump", "anchored", 0.999)]
)
def test_the_verdict_changes_at_the_tipping_point(three_arms, method, variance, level):
    def run(delta, **more):
        roles = {"subject": "subject", "visits": [1, 2, 3, 4], "baseline": 1, "control": 1}
        settings = {"method": method, "variance": variance, "level": level, "adjust": "none"}
        return mcengine.analyze(three_arms, delta=delta, **roles, **settings, **more)

    given = {"1": 0.3, "2": -0.5, "3": 0.2}
    found = run(given, tipping=True)
    points = found.to_dict()["tipping_points"]
    assert list(points) == ["2", "3"]
    for place, (arm, point) in zip((2, 5), points.items(), strict=True):
        there, between = (run(given | {arm: x}) for x in (point, (point + given[arm]) / 2))
        assert there.intervals.raw_pvalue[place] == pytest.approx(1 - level, rel=1e-6)
        verdicts = [one.intervals.raw_pvalue[place] < 1 - level for one in (found, between)]
        assert verdicts[0] == verdicts[1]
    mapped = vars(found)["_findings"].tipping[1].pvalues(1.5, -2.0)
    assert mapped == pytest.approx(run(given | {"3": 1.5, "1": -2}).intervals.raw_pvalue[5])
    assert [axes.get_xlabel() for axes in found.plot().axes[:2]] == ["Delta on 2", "Delta on 3"]


def test_one_subject_who_left_cannot_make_a_difference_significant():
    """However large its delta, the standard error grows as fast as the estimate."""
    values = np.random.default_rng(2).normal(size=(30, 3))
    values[-1, -1] = np.nan
    settings = {"group": [0] * 15 + [1] * 15, "control": 0, "baseline": "none", "adjust": "none"}
    found = mcengine.analyze(values, method="mar", tipping=True, **settings)
    assert json.loads(found.show("json"))["tipping_points"] == {"1": None}
    assert "no delta on '1' changes that" in " ".join(found.show().split())


def test_the_command(cli):
    path, plain = CASES / "small_trial.csv", analysed(delta={"active": 2, "placebo": -1})
    for deltas in (["active=2,placebo=-1"], [" Active = 2", "--delta", "PLACEBO=−1"]):
        done = cli(
            "analyze", path, *FLAGS, "--method", "J2R", "--format", "json", "--delta", *deltas
        )
        assert json.loads(done.out)["intervals"][-1]["se"] == pytest.approx(figures(plain)[-1, 1])
    more = "--method cir --variance Anchored --delta -2 --only site=north,west --tipping"
    done = cli("analyze", path, *FLAGS, *more.split(), "--plot", "map.svg", "--format", "csv")
    for said in (
        "Subjects who left and whose 'site' is 'north,west' are assumed to keep the effect",
        "is then added -2 in 'active'.",
        "Missing at random is assumed for the other subjects who left",
        "The anchored variance is used",
        "The tipping point of 'active': ",
    ):
        assert said in " ".join(done.err.split())
    assert "Delta on placebo" in Path("map.svg").read_text("utf-8")


def test_long_work_shows_its_progress(monkeypatch):
    shares = []
    monkeypatch.setattr(progress._Display, "show", lambda *shown: shares.append(shown[2:4]))
    analysed()
    subjects = small_trial().id.nunique()
    assert shares == [("The jackknife", (done + 1) / subjects) for done in range(subjects)]


def test_a_simpler_covariance_is_tried_if_the_jackknife_needs_one():
    values = np.random.default_rng(3).normal(size=(40, 3))
    values[1::2, 0] = values[2::2, 2] = np.nan  # only the first subject has both
    settings = {"group": np.arange(40) // 20, "control": 0, "baseline": "none", "adjust": "none"}
    found = mcengine.analyze(values, method="copy", covariance="toep,cs", **settings)
    assert found.to_dict()["model"]["structure"] == "cs"
    assert "toep cannot be fitted: without subject row 0," in found.warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"baseline": None}, "baseline: jump compares .* or give --baseline none"),
        ({"control": None}, "control: jump needs to know .* active, placebo"),
        ({"method": "mar", "control": None, "tipping": True}, "control: --tipping needs"),
        ({"method": "mar", "control": None, "delta": 1}, "delta: one number is for all groups but"),
        ({"where": {"arm": "active"}, "control": None}, "method: jump compares groups"),
        ({"inference": "observed"}, "inference: jump does not take this. .* --variance"),
        ({"method": "mmrm", "delta": 0}, "delta: mmrm does not take this. .* --method mar"),
        ({"method": "mmrm", "tipping": True}, "tipping: mmrm does not take this"),
        ({"variance": "anchor"}, "variance: .* Did you mean 'anchored'"),
        ({"delta": "2,5"}, "delta: '2,5' is not a number"),
        ({"delta": "active=2,5"}, "delta: 'active=2,5' cannot be read"),
        ({"delta": float("nan")}, "delta: 'nan' is not a number"),
        ({"delta": 1e12}, "delta: 1e.12 is over 1,000,000 times the range of the values"),
        ({"delta": [1, 2]}, r"delta: '\[1, 2\]' is not a number"),
        ({"delta": {"activ": 1}}, "delta: there is no group 'activ'. Did you mean 'active'"),
        ({"delta": "active=1,ACTIVE=2"}, "delta: the group 'ACTIVE' is given twice"),
        ({"only": "site=north"}, "only: give a dict"),
        ({"only": {"why": "harm"}}, "there is no column 'why'"),
        ({"only": {"site": "nort"}}, "column 'site': no row has 'nort'. Did you mean 'north'"),
        ({"covariates": ["twice"]}, "covariates: 'twice' changes between the visits of subject"),
        ({"covariates": ["alone"]}, "the missed values cannot be estimated, .* alone = "),
        ({"covariates": ["pair"]}, "the jackknife cannot leave subject S01 out"),
        ({"where": {"late": False}}, "nobody in group 'active' can be used at '12'"),
    ],
)
def test_what_is_refused(settings, message):
    data = pd.concat([small_trial(), pd.DataFrame({"id": ["N"], "arm": "active", "base": 9})])
    data = data.assign(twice=2 * data.week, late=(data.arm == "active") & (data.week == 12))
    data = data.assign(alone=np.where(data.id == "N", "x", "y"), pair=data.id.isin(["N", "S01"]))
    with pytest.raises(InputError, match=message):
        analysed(data, **settings)


def test_what_the_jackknife_cannot_tell_is_left_empty():
    values = np.random.default_rng(1).normal(size=(12, 8))
    values[1, -1], values[:, 0] = np.nan, 5.1
    settings = {"group": np.arange(12) % 3, "control": 0, "baseline": "none", "covariance": "cs"}
    found = mcengine.analyze(values, method="jump", adjust="none", **settings)
    assert found.intervals.se.isna().tolist() == 2 * [True, *7 * [False]]
    assert np.isnan(found.test["pvalue"])
    assert [text[:14] for text in found.warnings] == ["There are too ", "A difference i"]
    with pytest.raises(InputError, match="adjust: there are too few subjects for Scheffé's"):
        mcengine.analyze(values, method="jump", adjust="scheffe", **settings)
    with pytest.raises(InputError, match="last visit cannot be given a standard error"):
        mcengine.analyze(values[:, ::-1], method="mar", adjust="none", tipping=True, **settings)


def test_too_many_subjects_are_refused_before_any_fit(monkeypatch):
    monkeypatch.setattr(reml, "maximum", None)
    values = np.ones((limits.SUBJECTS_FOR_JACKKNIFE + 1, 2))
    with pytest.raises(InputError, match=r"10,001 subjects .* over the limit of 10,000"):
        mcengine.analyze(values, group=np.arange(len(values)) % 2, method="mar", baseline="none")
