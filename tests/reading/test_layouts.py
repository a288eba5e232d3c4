"""Headers, ADaM, --where, and rows that contradict each other."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import CASES, by_within

from mcengine import InputError

PAIN = pd.read_csv(CASES / "pain.csv")


def f_test(cli, name, *flags):
    done = cli("analyze", CASES / name, *flags, "--method", "within", "--format", "json")
    assert done.code == 0, done.err
    return list(json.loads(done.out)["test"].values())[:3]


def refusal(cli, name, *flags):
    done = cli("analyze", CASES / name, *flags)
    assert done.code == 2
    return done.err


def test_files_without_a_header(cli):
    for name in ("no_header_wide.csv", "no_header_long.txt"):
        assert re.search("looks like data.*--no-header", refusal(cli, name))
    assert f_test(cli, "no_header_wide.csv", "--no-header") == pytest.approx([1.3008139, 2, 14])
    roles = shlex.split("--no-header --group 1 --subject 2 --visit 3 --value 4")
    assert f_test(cli, "no_header_long.txt", *roles) == pytest.approx([0.0448677, 2, 12], abs=1e-7)
    assert "column '2': this looks like ids" in refusal(cli, "no_header_long.txt", "--no-header")


@pytest.mark.parametrize("name", ["data.csv", "data.xlsx"])
@pytest.mark.parametrize("first", range(20))
@pytest.mark.parametrize("labels", [[], ["ID", "ARM"]], ids=len)
def test_no_subject_ever_becomes_the_header_in_silence(name, first, labels):
    frame = PAIN.iloc[np.roll(range(20), -first)][[*labels, "W0", "W4", "W8"]]
    (frame.to_csv if name.endswith("csv") else frame.to_excel)(name, header=False, index=False)
    try:
        said = " ".join(by_within(name, adjust="bonferroni").warnings)
    except InputError as error:
        said = str(error)
    assert "looks like data" in said
    visits = range(len(labels) + 1, len(labels) + 4)
    assert by_within(name, header=False, visits=visits).test == by_within(frame.iloc[:, -3:]).test


@pytest.mark.parametrize("times", [[0, 4, 8], [0.5, 1, 24], [-7, 0, 14]], ids=str)
@pytest.mark.parametrize("shift", [0, 100.5])
def test_a_header_of_visit_times(times, shift):
    frame = (PAIN[["W0", "W4", "W8"]] + shift).set_axis(times, axis=1)
    frame.to_csv("data.csv", index=False)
    found = by_within("data.csv")
    assert found.test == pytest.approx(by_within(frame).test)
    assert "--no-header" in found.show()


def test_imputed_rows_are_left_out_unless_asked_for(cli):
    assert f_test(cli, "carried_forward.csv") == pytest.approx([0.5143763, 2, 12])
    note = by_within(CASES / "carried_forward.csv").to_dict()["notes"][0]
    flag = re.fullmatch(r"4 row\(s\) that DTYPE .*\(LOCF\) are left out.* give (.*)\.", note)[1]
    assert f_test(cli, "carried_forward.csv", *shlex.split(flag))[2] == 16


def test_two_parameters(cli):
    assert "--where PARAMCD=AAA" in refusal(cli, "two_parameters.csv")
    found = f_test(cli, "two_parameters.csv", "--where", "paramcd=aaa")
    assert found == pytest.approx([0.4562725, 2, 16])
    assert "no row has 'AAB'. Did you" in refusal(
        cli, "two_parameters.csv", "--where", "PARAMCD=AAB"
    )


def adam():
    long = PAIN.melt(["ID", "ARM"], var_name="VISIT", value_name="AVAL")
    return pd.DataFrame(
        {
            "USUBJID": long.ID.map("01-{:03.0f}".format),
            "SUBJID": long.ID % 10,
            "TRTA": "as treated",
            "TRTP": long.ARM,
            "TRTPN": long.ARM.eq("Placebo").map({True: 0, False: 200}),
            "VISIT": "as it happened",
            "AVISIT": long.VISIT.map({"W0": "Randomised", "W4": "Midway", "W8": "Last dose"}),
            "AVISITN": long.VISIT.str[1].astype(int),
            "AVAL": long.AVAL,
            "ANL01FL": "Y",
            "ANL02FL": "",
        }
    )


def test_adam_as_it_comes():
    unscheduled = adam()[:2].assign(AVISIT="", AVISITN=np.nan)
    found = by_within(pd.concat([adam(), unscheduled]), control=0)
    assert found.test == pytest.approx(by_within(PAIN).test)
    assert found.intervals.visits.tolist() == ["Midway - Randomised", "Last dose - Randomised"]
    assert "2 row(s) with no AVISIT" in found.show()


def test_the_where_that_the_message_suggests_works(cli):
    repeats = adam()[::7].assign(ANL01FL="", AVAL=0)
    both = pd.concat([repeats, adam()])
    pd.concat([both.assign(ATPT="Before dose"), both.assign(ATPT="After dose")]).to_csv("data.csv")
    message = refusal(cli, Path.cwd() / "data.csv")
    assert "differ in ANL01FL, ATPT" in message
    flags = shlex.split(re.search(r"as with (.*)\.", message)[1])
    assert f_test(cli, Path.cwd() / "data.csv", *flags) == pytest.approx([1.2403176, 2, 34])


def test_where_takes_numbers_lists_and_labels_with_commas():
    assert by_within(PAIN, where={"ARM": "Slow release, 200 mg"}).test == by_within(PAIN[:10]).test
    for ids in ([1, 2, 4, 5], "1,2,4.00,5"):
        assert by_within(PAIN, where={"id": ids}).test == by_within(PAIN.iloc[[0, 1, 3, 4]]).test
    with pytest.raises(InputError, match="no row meets all"):
        by_within(PAIN, where={"ARM": "Placebo", "ID": 1})


def test_changes_from_baseline_get_a_warning_from_a_method_that_compares_visits():
    (warning,) = by_within(CASES / "change_scores.csv", value="CHG").warnings[:1]
    assert warning.endswith("The default method and contrasts test the changes themselves.")
    changes = PAIN[["W0", "W4", "W8"]].sub(PAIN.W0, axis=0).assign(BASE_X=1)
    assert "changes from the baseline" in by_within(changes, visits="W0,W4,W8").warnings[0]
    assert not by_within(PAIN.rename(columns=lambda name: name.replace("W", "exchange"))).warnings


def test_rows_that_contradict_each_other(cli):
    assert re.search(
        "line 4.*subject 1 is in the group 'new' here, but in 'ctl' on line 2",
        refusal(cli, "group_typo.csv"),
    )
    assert "no id occurs twice" in refusal(cli, "row_ids.csv")
    message = refusal(cli, "blank_header.csv", "--visits", "a,b,zz")
    assert message.endswith("there is no column 'zz'. Choose from: id, group, a, b, c.\n")


def test_ids_that_restart_still_work_where_two_namesakes_share_no_visit():
    long = PAIN.melt(["ID", "ARM"], var_name="visit").dropna()
    long = long[
        ~((long.ID == 1) & (long.visit == "W8")) & ~((long.ID == 11) & (long.visit != "W8"))
    ]
    assert by_within(long.assign(ID=long.ID % 10)).test == pytest.approx(by_within(long).test)
