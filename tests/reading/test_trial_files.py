"""Files as trials really keep them give the right number, and nobody leaves them uncounted."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from support import CASES, by_within, public_data

from mcengine import InputError, analyze, mmrm

LEAVERS = pd.read_csv(CASES / "early_leavers.csv")
AFTER_BASELINE = LEAVERS[LEAVERS.AVISIT != "Baseline"]
JUMP = {"method": "jump", "baseline": "BASE", "control": "Placebo"}
SIMULATED = pd.read_csv(CASES / "coded_missing.csv").replace(-99, np.nan)


def last_estimate(analysis):
    return analysis.intervals[["estimate", "se"]].iloc[-1].tolist()


def notes(analysis):
    return " ".join(analysis.to_dict()["notes"])


@pytest.mark.parametrize(
    ("data", "where"),
    [
        (LEAVERS, {"ANL01FL": "Y"}),
        (AFTER_BASELINE, None),
        (LEAVERS.assign(USE=LEAVERS.CHG.notna() & LEAVERS.DTYPE.isna()), {"USE": True}),
        (
            pd.concat([AFTER_BASELINE, AFTER_BASELINE.assign(PARAMCD="Y", BASE=1.0, USUBJID="Z")]),
            {"PARAMCD": "X"},
        ),
    ],
    ids=["flag", "no baseline rows", "a flag by another name", "parameters"],
)
def test_a_filter_on_visits_removes_no_subject_whose_baseline_is_known(data, where):
    analysis = analyze(data, where=where, tipping=True, **JUMP)
    assert last_estimate(analysis) == pytest.approx([-3.812, 0.772], abs=5e-4)
    assert analysis.to_dict()["tipping_points"]["Drug"] == pytest.approx(6.35, abs=5e-3)
    plan = analyze(data, where=where, **JUMP | {"method": "mmrm"}).plan()
    assert plan == analyze(LEAVERS, **JUMP | {"method": "mmrm"}).plan()


def test_a_filter_on_subjects_or_on_what_was_measured_removes_them_and_counts_them():
    early = LEAVERS.USUBJID < "S200"
    other = LEAVERS.assign(TEST="b", BASE=LEAVERS.BASE + 1)
    data = pd.concat([LEAVERS[early].assign(TEST="a"), other])
    expected = last_estimate(analyze(LEAVERS[early], **JUMP))
    for table, where in ((data, {"TEST": "a"}), (LEAVERS.assign(ITT=early), {"ITT": True})):
        analysis = analyze(table, where=where, **JUMP)
        assert last_estimate(analysis) == expected
        assert "--where leaves out 40 subject(s) altogether" in notes(analysis)


@pytest.mark.parametrize("method", [None, "within", "complete"])
def test_subjects_with_no_value_are_counted_by_every_method(method):
    unscheduled = AFTER_BASELINE.assign(AVISIT=AFTER_BASELINE.AVISIT.mask(LEAVERS.DTYPE.notna()))
    for data in (AFTER_BASELINE, unscheduled.drop(columns="DTYPE")):
        analysis = analyze(data, method=method)
        assert "36 subject(s) are left out, as they have no value" in notes(analysis)
        assert {"S000", "S012"} < set(analysis.to_dict()["left_out"])


def test_a_formula_counts_them_too():
    data = AFTER_BASELINE.assign(AVAL=AFTER_BASELINE.AVAL.mask(AFTER_BASELINE.DTYPE.notna()))
    fit = mmrm("AVAL ~ TRTP * AVISIT", data, subject="USUBJID", visit="AVISIT")
    assert "129 row(s) have no response and are left out, and with them 36" in fit.notes[0]


@pytest.mark.parametrize("value", ["AVAL", "CHG"])
@pytest.mark.parametrize("column", ["BASE", "Baseline"])
def test_a_baseline_with_a_column_and_no_rows_is_the_baseline(column, value):
    data = AFTER_BASELINE.rename(columns={"BASE": column})
    analysis = analyze(data, method="mmrm", control="Placebo", value=value)
    assert last_estimate(analysis) == pytest.approx([-5.647, 1.105], abs=5e-4)
    assert f"'{column}' is taken as" in notes(analysis)


def test_a_method_that_compares_visits_takes_that_column_as_the_first():
    assert by_within(AFTER_BASELINE).test == pytest.approx(by_within(LEAVERS).test)
    one_group = analyze(AFTER_BASELINE, group="none")
    assert one_group.intervals.visits.iloc[-1] == "Week 12 - BASE"


def test_a_column_that_copies_the_first_visit_changes_nothing():
    numbered = LEAVERS.assign(AVISIT="Visit " + (LEAVERS.AVISITN + 1).astype(str))
    assert analyze(numbered).test == analyze(LEAVERS).test


@pytest.mark.parametrize("name", ["baseline", "Day 1 (Baseline)", "week 0"])
def test_changes_are_from_the_baseline_and_not_from_screening(name):
    data = pd.read_csv(CASES / "screening.csv").replace({"visit": {"baseline": name}})
    visits = ["screening", name, "week 2", "week 6", "week 12"]
    analysis = analyze(data, visits=visits)
    assert analysis.intervals.visits.str.endswith(f" - {name}").all()
    assert last_estimate(analysis) == pytest.approx(last_estimate(analyze(SIMULATED)))
    assert "before the baseline: screening (72 values)" in notes(analysis)
    assert analyze(data, visits=visits, contrasts="successive").to_dict()["visits"] == visits


def test_a_code_for_missing_is_refused_until_it_is_said_which_it_is(cli):
    path = CASES / "coded_missing.csv"
    refused = cli("analyze", path)
    assert (refused.code, refused.out) == (2, "")
    assert re.search("line 6, column 'week 2'.*--missing -99.*--missing none", refused.err)
    assert analyze(path, missing=-99).test == analyze(SIMULATED).test
    measured = json.loads(cli("analyze", path, "--missing", "none", "--format", "json").out)
    assert measured["groups"][0]["counts"] == [24] * 4


@pytest.mark.parametrize(("code", "scale"), [(999, 1), (-999.9, 1), (888, 1), (-9, 10), (-1, 1)])
def test_so_are_other_codes_and_those_in_a_covariate(code, scale):
    scaled = SIMULATED.apply(lambda column: column * scale if "week" in column.name else column)
    with pytest.raises(InputError, match=f"--missing {code:g}"):
        analyze(scaled.fillna(code))
    with pytest.raises(InputError, match=f"column 'age': the value {code:g}"):
        analyze(scaled.assign(age=[code, *range(50, 60)] * 6 + [55] * 6), covariates="age")


def test_a_scale_that_runs_up_to_99_holds_no_code():
    saturations = np.random.default_rng(0).integers(95, 100, (20, 3))
    assert analyze(saturations).to_dict()["groups"][0]["counts"] == [20] * 3


def test_missing_none_leaves_a_level_of_that_name():
    data = SIMULATED.assign(therapy_before=["none", "some"] * 36)
    model = analyze(data, covariates="therapy_before", missing="none").to_dict()["model"]
    assert model["covariates"] == ["therapy_before (2 levels)"]


def test_a_visit_that_copies_each_subjects_last_value_is_left_out():
    path = CASES / "end_of_treatment.csv"
    analysis = by_within(path)
    assert list(analysis.test.values())[:3] == pytest.approx([3.0470, 3, 134], abs=5e-5)
    assert "End of Treatment (60 values)" in notes(analysis)
    real = pd.read_csv(path).query("AVISITN < 99")
    for settings in ({}, JUMP):
        assert analyze(path, **settings).test == analyze(real, **settings).test


def test_so_is_one_that_copies_the_worst_but_not_one_at_the_end_of_a_scale():
    worst = SIMULATED.assign(**{"week 99": SIMULATED.filter(regex="week [^0]").max(axis=1)})
    assert analyze(worst).test == analyze(SIMULATED).test
    healed = SIMULATED.assign(**{"week 20": 0.0, "week 24": 0.0})
    assert by_within(healed).test["df1"] == 10


@pytest.mark.parametrize("column", ["SITEID", "clinic"])
def test_codes_stored_as_text_are_a_factor(column):
    settings = {"method": "mmrm", "baseline": "Baseline", "control": "Placebo"}
    data = pyreadstat.read_xport(CASES / "text_site.xpt")[0].rename(columns={"SITEID": column})
    pyreadstat.write_xport(data, "data.xpt")
    data.to_csv("data.csv", index=False)
    for source in ("data.xpt", data, *["data.csv"] * (column == "SITEID")):
        analysis = analyze(source, covariates=column, **settings)
        assert last_estimate(analysis) == pytest.approx([-3.6336, 0.9380], abs=5e-5)


def test_another_librarys_table_is_read_as_pandas_reads_it():
    pyarrow = pytest.importorskip("pyarrow")
    numbers = SIMULATED.assign(group=SIMULATED.group.factorize()[0])
    assert analyze(pyarrow.table(numbers)).to_dict() == analyze(numbers).to_dict()

    class Frame(list):
        columns = ("id", "group")

    with pytest.raises(InputError, match="convert this Frame to a pandas data frame"):
        analyze(Frame(numbers.to_numpy()))


def test_a_crossover_is_refused_but_ids_may_restart():
    data = pd.read_csv(CASES / "crossover.csv")
    wide = data.pivot(index=["subject", "treatment"], columns="visit", values="value")
    for table in (data, wide):
        with pytest.raises(InputError, match=r"24 ids stand in several groups.*a crossover"):
            analyze(table)
    assert analyze(data, where={"treatment": "A"}).to_dict()["groups"][0]["subjects"] == 24
    restarting = SIMULATED.assign(subject=SIMULATED.groupby("group").cumcount())
    assert analyze(restarting).test == pytest.approx(analyze(SIMULATED).test)


@pytest.mark.parametrize("name", ["CHG", "y"])
def test_a_plan_from_changes_is_that_from_the_values(name):
    changes = AFTER_BASELINE.drop(columns="AVAL").rename(columns={"CHG": name})
    settings = {"baseline": "BASE", "time": [1, 2, 6]}
    plan = analyze(changes, value=name, **settings).plan()
    assert plan == analyze(AFTER_BASELINE, **settings).plan()
    assert plan["grid"]["times"] == [0, 1, 2, 6]


def test_the_antidepressant_trials_plan():
    settings = {"value": "CHANGE", "baseline": "BASVAL", "control": "PLACEBO"}
    plan = analyze(public_data("antidepressant_data.csv"), **settings).plan()
    assert plan["grid"]["mu"][0][:2] == [17.895, 16.188]


@pytest.mark.parametrize("named", [{}, {"visit": "AVISIT"}, {"value": "AVAL"}], ids=str)
def test_naming_some_columns_leaves_the_others_recognised(named):
    analysis = by_within(CASES / "visits_listed.csv", visits="Baseline,Week 4,Week 12", **named)
    assert list(analysis.test.values())[:3] == pytest.approx([0.9472, 2, 19], abs=5e-5)
    assert "not listed: Week 8 (12 rows)" in notes(analysis)


def test_listed_visits_do_not_choose_among_sheets():
    pytest.importorskip("openpyxl")
    data = pd.read_csv(CASES / "visits_listed.csv")
    with pd.ExcelWriter("data.xlsx") as workbook:
        data.to_excel(workbook, sheet_name="all", index=False)
        data.head(30).to_excel(workbook, sheet_name="some", index=False)
    with pytest.raises(InputError, match="several sheets"):
        analyze("data.xlsx", visits="Baseline,Week 4", group="none")


def test_rows_that_differ_in_many_keys_get_a_where(cli):
    message = cli("analyze", CASES / "many_keys.csv").err
    assert "differ in farm, season, element, depth" in message
    flags = shlex.split(re.search(r"as with (.*)\.", message)[1])
    assert cli("analyze", CASES / "many_keys.csv", *flags).code == 0
