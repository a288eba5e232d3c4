"""Files as people save them give the same result as a clean one, or a message."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mcengine import InputError, analyze
from mcengine.reading import chronology
from mcengine.reading.formats.correlation_file import read_correlation

CLEAN = """\
id,group,week 0,week 2,week 10
1,Plazebo ü,10.5,11.25,12
2,Plazebo ü,9,NA,9.75
3,Plazebo ü,12.5,13,NA
4,Plazebo ü,8,9.5,11
5,drug,11,8.5,7.25
6,drug,10.5,9,NA
7,drug,13,12.5,9
8,drug,9.5,7,6.5
"""
WIDE = pd.read_csv(io.StringIO(CLEAN))
LONG = WIDE.melt(["id", "group"], var_name="visit")


def result(data, **settings):
    if isinstance(data, str):
        data = data.encode()
    if isinstance(data, bytes):
        Path("data.csv").write_bytes(data)
        data = "data.csv"
    return analyze(data, adjust="bonferroni", **settings)


def assert_as_clean(found):
    expected = result(WIDE)
    assert found.test == pytest.approx(expected.test)
    np.testing.assert_allclose(
        found.intervals[["estimate", "upper"]], expected.intervals[["estimate", "upper"]]
    )


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": WIDE.to_csv(index=False, decimal=","),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(" ", "_").replace(",", "   ").replace("NA", "."),
    "spaces and quotes": WIDE.to_csv(index=False, sep=" ", na_rep="NaN"),
    "R's row names": WIDE.to_csv(sep=" ", na_rep="NA", index_label=False),
    "title": "Results of the 2024 trial, final\n\n" + CLEAN,
    "padded title": "Trial 7,,,,\n,,,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n5", "\n\n,,,,\n5") + "\n\n",
    "stray spaces and case": CLEAN.replace(",", " , ")
    .replace("week", "Week")
    .replace("group", "GROUP"),
    "labels in mixed case": CLEAN.replace("6,drug", "6,Drug "),
    "decomposed accents": CLEAN.replace("ü", "u\u0308", 1),
    "two-row header": ",,visit,visit,visit\n" + CLEAN,
    "spaces after commas and inside labels": WIDE.assign(
        group=WIDE.group.str.split().str[0] + " arm"
    )
    .to_csv(index=False)
    .replace(",", ", "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "empty for missing": CLEAN.replace("NA", ""),
    "short lines": CLEAN.replace(",NA\n", "\n"),
    "repeated header": CLEAN.replace("\n5", "\n" + CLEAN.splitlines()[0] + "\n5"),
    "footnote": CLEAN + "Source: simulated\n",
    "columns out of order": WIDE.iloc[:, ::-1].to_csv(index=False),
    "long with empty values": LONG.to_csv(index=False),
    "long with rows absent": LONG.dropna().sample(frac=1, random_state=0).to_csv(index=False),
    "a gap in an unused column": WIDE.assign(age=[np.nan, *range(7)]).to_csv(index=False),
}


@pytest.mark.parametrize("name", SAVED)
def test_text_as_people_save_it(name):
    assert_as_clean(result(SAVED[name]))


def test_labels_survive_a_code_page():
    assert result(SAVED["cp1252"]).intervals.groups[0] == "Plazebo ü - drug"
    assert (
        result(CLEAN.replace("ü", "ж").encode("cp1251"), encoding="cp1251").intervals.groups[0]
        == "Plazebo ж - drug"
    )


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("text", [CLEAN, CLEAN.replace("ü", "u")], ids=["accented", "ascii"])
def test_wide_characters_that_are_not_recognised_are_refused_with_the_fix(encoding, text):
    with pytest.raises(InputError, match="--encoding"):
        result(text.encode(encoding))
    assert_as_clean(result(text.encode(encoding), encoding=encoding))


def test_arrays_frames_and_named_columns():
    assert_as_clean(result(WIDE.iloc[:, 2:].to_numpy(), group=WIDE.group))
    assert_as_clean(result(LONG.convert_dtypes().set_index(["id", "visit"])))
    odd = LONG.set_axis(["Who", "Arm x", "When", "Y (mm)"], axis=1)
    assert_as_clean(result(odd, subject="who ", group="arm  X", visit="WHEN", value="y (mm)"))


def test_excel_stata_and_spss():
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter("data.xlsx") as book:
        pd.DataFrame([["Notes"], ["none"]]).to_excel(
            book, sheet_name="about", header=False, index=False
        )
        WIDE.to_excel(book, sheet_name="data", startrow=2, startcol=1, index=False)
        book.sheets["data"]["A1"] = "A title"
    LONG.astype({"group": "category"}).to_stata("data.dta", write_index=False, version=118)
    pytest.importorskip("pyreadstat").write_sav(LONG, "data.sav")
    for name in ("data.xlsx", "data.dta", "data.sav"):
        assert_as_clean(result(Path(name)))
        Path(name).write_bytes(Path(name).read_bytes()[:200])
        with pytest.raises(InputError, match="cannot be read as"):
            result(Path(name))


def test_sas_transport():
    pytest.importorskip("pyreadstat").write_xport(
        LONG.assign(id=LONG.id - 1, group=LONG.group.str[:7]), "data.xpt", file_format_version=5
    )
    assert_as_clean(result(Path("data.xpt")))


def test_missing_codes():
    coded = CLEAN.replace("NA", "-99.0")
    assert_as_clean(result(coded, missing=-99))
    assert_as_clean(result(CLEAN.replace("NA", "Lost"), missing=["lost"]))
    with pytest.raises(InputError, match="give --missing -99"):
        result(coded)


def test_thousands_and_decimals_in_doubt():
    text = "a1;a2\n1,234;2,100\n1,300;2,555\n1,111;2,222\n"
    with pytest.raises(
        InputError, match=r"line 2, column 'a1': '1,234' may mark decimals or thousands"
    ):
        result(text)
    assert result(text, decimal=".").intervals.estimate[0] == pytest.approx(
        1000 * result(text, decimal=",").intervals.estimate[0]
    )
    assert result(text.replace("1,111", "1,111.0")).gamma2 == result(text, decimal=".").gamma2


def test_ids_that_restart_in_each_group():
    for data in (WIDE, LONG):
        found = result(data.assign(id=(data.id - 1) % 4))
        assert_as_clean(found)
        assert "separate subjects" in found.show()


def test_a_visit_nobody_attended_and_a_subject_without_values():
    found = result(
        CLEAN.replace("\n", ",\n").replace("week 10,", "week 10,week 5") + "9,drug,,,,\n"
    )
    assert_as_clean(found)
    assert "nobody attended them: week 5" in found.show()
    assert "no value: 9" in found.show()


def test_listed_visits_order_a_long_table():
    data = LONG.replace({"visit": {"week 0": "start", "week 2": "middle", "week 10": "finish"}})
    with pytest.raises(InputError, match=r"order of the visits is unclear.*--visits"):
        result(data)
    assert_as_clean(
        result(
            data,
            subject="id",
            group="group",
            visit="visit",
            value="value",
            visits=["Start", "middle", "finish"],
        )
    )
    assert_as_clean(
        result(
            data.astype({"visit": pd.CategoricalDtype(["start", "middle", "finish"], ordered=True)})
        )
    )


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (CLEAN.replace("12.5,13", "12.5,<5"), {}, "line 4, column 'week 2': '<5' is not a number"),
        (
            CLEAN.replace("12.5,13", '12.5,"13,5"'),
            {},
            "line 4, column 'week 2': '13,5' does not use",
        ),
        (CLEAN.replace("12.5,13", "12.5,1e999"), {}, "line 4, column 'week 2': inf is too large"),
        (CLEAN.replace("12.5,13", "12,5,13"), {}, "line 4: there are 6 fields"),
        (CLEAN.replace("6,drug", '6,"drug'), {}, "line 7: a quote is left open"),
        (
            CLEAN.replace("6,drug", "6,"),
            {},
            "line 7, column 'group': this row has a value but no group",
        ),
        (CLEAN.replace("\n1,", "\n-,-,kg,kg,kg\n1,"), {}, "line 2, column 'week 0': 'kg' is not"),
        (CLEAN + "8,drug,1,2,3\n", {}, "line 9 and line 10 are both for subject 8"),
        (
            LONG.to_csv(index=False) + "1,Plazebo ü,week 2,3\n",
            {},
            "line 10 and line 26 are both for subject 1 at visit week 2",
        ),
        (CLEAN + "Mean,drug,1,2,3\n", {}, "line 10: 'Mean' looks like a summary"),
        (CLEAN, {"group": "grup"}, "no column 'grup'. Did you mean 'group'"),
        (
            CLEAN.replace("week 2", "week 0"),
            {"visits": ["week 0", "week 10"]},
            "2 columns are called",
        ),
        (CLEAN.replace("week 0", "x").replace("week 2", "y"), {}, "the layout is not plain"),
        ("", {}, "there is no data"),
        ("a,b\n" + "1,2\n" * 10_000_001, {}, "cells are over the limit"),
        (b"\x01\x02\0\0\0" + bytes(range(256)), {}, "not text"),
        (b"id,a,b\r\n1,2,3\r\n2,4\0,5\r\n", {}, "line 3: there is a zero byte"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "",
)
def test_what_is_wrong_is_named(data, settings, message):
    with pytest.raises(InputError, match=rf"^data\.csv.*{message}"):
        result(data, **settings)


@pytest.mark.parametrize(
    "ordered",
    [
        ["-7", "0.5", "2", "10"],
        ["Week 2", "week 10"],
        ["day -7", "day 1", "day 14"],
        ["week-1", "week-2"],
        ["Screening", "Baseline", "day 10", "week 2", "month 1"],
        ["bdi.pre", "bdi.2m", "bdi.10m"],
        ["hba1c_0", "hba1c_6", "hba1c_12"],
        ["pre", "post", "follow-up"],
        ["2023-12-30", "2024-01-02"],
        ["25/01/2024", "03/02/2024"],
        ["9 Dec 2023", "1 Feb 2024"],
    ],
    ids=str,
)
def test_visit_order(ordered):
    assert list(chronology.order(ordered[::-1])) == list(range(len(ordered)))[::-1]


@pytest.mark.parametrize(
    "unclear",
    [
        ["01/02/2024", "02/01/2024"],
        ["week 1", "day 7"],
        ["visit 3", "week 2"],
        ["baseline", "week 0"],
        ["1", "01"],
        ["a", "b"],
        ["Dec", "Jan"],
    ],
    ids=str,
)
def test_an_unclear_order_is_not_guessed(unclear):
    with pytest.raises(chronology.UnclearOrder):
        chronology.order(unclear)


@pytest.mark.parametrize(
    "text",
    [
        "1,0.5,0.2\n0.5,1,-0.3\n0.2,-0.3,1\n",
        "Correlations\n\n;a;b;c\na;1;0,5;0,2\nb;0,5;1;-0,3\nc;0,2;-0,3;1\n",
        '"V1" "V2" "V3"\n"1" 1 0.5 0.2\n"2" 0.5 1 -0.3\n"3" 0.2 -0.3 1\n',
        "1.0\n.5\t1.0\n.2\t-.3\t1.0\n",
    ],
)
def test_correlation_files(text):
    Path("corr.txt").write_text(text)
    np.testing.assert_array_equal(
        read_correlation(Path("corr.txt")), [[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]]
    )


@pytest.mark.parametrize(
    "text", ["", "1,0.5,0.2\n0.5,1,0.3\n", "4,1\n1,1\n", "1,x\n0.5,1\n", "0.5,1,0.3\n0.2,0.3,1\n"]
)
def test_bad_correlation_files(cli, text):
    Path("corr.txt").write_text(text)
    done = cli("critical", "corr", "--file", "corr.txt", "--df", 9)
    assert (done.code, done.err[:15]) == (2, "Error: corr.txt")
