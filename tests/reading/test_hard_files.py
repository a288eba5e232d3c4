"""Files that a library misreads, or stops at, unless it is watched."""

import datetime
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import xlwt
from pyarrow import parquet
from support import CASES, by_within
from writers import WRITERS

from mcengine import InputError, analyze

TRIAL = pd.read_csv(CASES / "small_trial.csv")[["id", "arm", "week", "score"]]
EXPECTED = by_within(TRIAL, adjust="none")
HOURS = TRIAL.week.map({2: 1, 4: 4, 8: 8, 12: 24})


def as_the_csv(data, unit=1, **settings):
    found = by_within(data, adjust="none", **settings)
    assert list(found.test.values())[:3] == pytest.approx([2.9914, 3, 102], abs=5e-5)
    np.testing.assert_allclose(found.intervals.estimate, unit * EXPECTED.intervals.estimate, 1e-9)
    return found.to_dict()


def edited(path, *replacements):
    """A workbook, with these replaced in all its parts."""
    with (
        zipfile.ZipFile(io.BytesIO(Path(path).read_bytes())) as old,
        zipfile.ZipFile(path, "w") as new,
    ):
        for name in old.namelist():
            content = old.read(name)
            for before, after in replacements:
                content = content.replace(before, after)
            new.writestr(name, content)
    return path


def test_codes_and_conditions_in_single_precision(cli):
    as_the_csv(CASES / "float_code.dta", missing=-99.9)
    flags = "--missing", "-99.9", "--method", "within"
    assert "F = 2.9914" in cli("analyze", CASES / "float_code.dta", *flags).out
    coded = pyreadstat.read_dta(CASES / "float_code.dta")[0]
    both = pd.concat([coded.assign(dose=0.1), coded.assign(dose=0.3, score=1.0)])
    single = both.astype({"dose": "float32", "score": "float32"})
    single.to_stata("data.dta", write_index=False)
    single.to_parquet("data.parquet")
    for data in ("data.dta", "data.parquet", single, single.convert_dtypes()):
        as_the_csv(data, missing=-99.9, where={"dose": 0.1})
    wide = coded.pivot(index=["arm", "id"], columns="week", values="score")
    as_the_csv(wide.to_numpy("float32"), group=wide.index.get_level_values(0), missing=-99.9)


def test_a_number_that_sas_stores_in_four_bytes():
    coded = pyreadstat.read_dta(CASES / "float_code.dta")[0].round(1)
    pyreadstat.write_xport(coded[["id", "arm", "week", "score"]], "data.xpt", file_format_version=5)
    content = bytearray(Path("data.xpt").read_bytes())
    content[8 * 80 + 3 * 140 + 5] = 4  # the width of the last column
    start = content.index(b"HEADER RECORD*******OBS") + 80
    rows = b"".join(content[start + 26 * row :][:22] for row in range(len(coded)))
    Path("data.xpt").write_bytes(content[:start] + rows + b" " * (-len(rows) % 80))
    assert pyreadstat.read_xport("data.xpt")[0].score.min() > -99.9
    as_the_csv("data.xpt", missing=-99.9)


def test_times_do_not_wrap_round_at_24_hours():
    times = ["01:00:00", "04:00:00", "08:00:00", "24:00:00"]
    assert as_the_csv(CASES / "hours.xpt", visit="time", group="arm")["visits"] == times
    for write, name, per_hour, layout in (
        (pyreadstat.write_sav, "data.sav", 3600.0, "TIME8"),
        (pyreadstat.write_dta, "data.dta", 3600e3, "%tcHH:MM"),
    ):
        write(TRIAL.assign(week=HOURS * per_hour), name, variable_format={"week": layout})
        assert as_the_csv(name)["visits"] == times
    for layout in ("h:mm", "[h]:mm"):
        book = openpyxl.Workbook()
        for row in [list(TRIAL), *TRIAL.assign(week=HOURS / 24).to_numpy().tolist()]:
            book.active.append(row)
            book.active.cell(book.active.max_row, 3).number_format = layout
        book.save("data.xlsx")
        assert as_the_csv("data.xlsx")["visits"] == times
    TRIAL.assign(week=HOURS + 1000).to_excel("data.ods", index=False)
    as_times = [
        (
            b'"float" office:value="%d"' % (1000 + hour),
            b'"time" office:time-value="PT%dH00M00S"' % hour,
        )
        for hour in HOURS.unique()
    ]
    assert as_the_csv(edited("data.ods", *as_times))["visits"] == times


@pytest.mark.parametrize(
    "times",
    [
        ["-00:30:00", "00:00:00", "00:30:00", "100:00:00"],
        ["01:10:00", "02:05:00", "13:01:00", "14:01:00"],
        ["0:45", "8:00", "12:00", "48:00"],
    ],
)
def test_times_are_in_order_and_never_taken_for_dates(times):
    data = TRIAL.assign(week=TRIAL.week.map(dict(zip([2, 4, 8, 12], times, strict=True))))
    assert as_the_csv(data)["visits"] == times


def test_a_transport_file_that_is_cut_at_the_end_of_a_record():
    with pytest.raises(InputError, match="cut short, after 126 of its 156 rows"):
        by_within(CASES / "cut_short.xpt")
    WRITERS["5.xpt"](TRIAL, "data.xpt")
    Path("data.xpt").write_bytes(Path("data.xpt").read_bytes()[:4560])
    with pytest.raises(InputError, match="cut short, within row 127"):
        by_within("data.xpt")


@pytest.mark.parametrize("name", ["8.xpt", "data.sav", "coded.dta", "data.rds", "data.ndjson"])
def test_no_cut_gives_another_result_in_silence(name):
    WRITERS[name](TRIAL, name)
    content, expected = Path(name).read_bytes(), by_within(name, adjust="none").intervals
    for length in {*range(len(content) - 80, 0, -80), *range(len(content) - 30, len(content))}:
        Path(name).write_bytes(content[:length])
        try:
            found = by_within(name, adjust="none")
        except InputError:
            continue
        if "lacks the value labels" not in found.show():
            pd.testing.assert_frame_equal(found.intervals, expected)


def test_statas_long_texts():
    assert as_the_csv(CASES / "long_text.dta")["groups"][1]["name"] == "placébo"
    data = TRIAL.replace({"arm": {"placebo": "плацебо"}})
    data.to_stata("data.dta", write_index=False, version=118, convert_strl=["arm"])
    assert as_the_csv("data.dta")["groups"][1]["name"] == "плацебо"


def test_a_name_twice_in_a_transport_file():
    pyreadstat.write_xport(TRIAL.assign(scorf=1.0), "data.xpt", file_format_version=5)
    Path("data.xpt").write_bytes(Path("data.xpt").read_bytes().replace(b"scorf", b"score"))
    with pytest.raises(InputError, match="2 columns are called 'score'"):
        by_within("data.xpt", value="score")


def test_r_files_with_long_integers_labelled_text_and_a_falling_sequence():
    as_the_csv(CASES / "integer64.rds", unit=10)
    as_the_csv(CASES / "descending.rds", where={"row": list(range(1, 157))})
    labelled = as_the_csv(CASES / "labelled_text.rds", control="a")
    assert labelled["intervals"][0]["groups"] == ["placebo", "active"]


def test_an_r_matrix_with_a_name_twice():
    with pytest.raises(InputError, match="2 columns are called 'w4'"):
        by_within(CASES / "name_twice.rds", visits="w2,w4,w8")
    found = by_within(CASES / "name_twice.rds", header=False).to_dict()
    assert found["visits"] == ["1", "2", "3", "4"]


def test_a_workspace_full_of_other_things():
    found = as_the_csv(CASES / "workspace.rda", sheet="trial")
    assert found["visits"] == ["2", "4", "8", "12"]
    as_the_csv(CASES / "workspace.rda", sheet="texts")
    with pytest.raises(InputError, match="column 'bytes': this column is a list, a matrix or raw"):
        by_within(CASES / "workspace.rda", sheet="trial", group="bytes")
    gappy = analyze(CASES / "workspace.rda", sheet="trial", method="mmrm", covariates="site")
    assert "1 subject(s) are left out, as 'site' is missing: S01." in gappy.to_dict()["notes"]


def test_an_unused_column_that_cannot_be_converted():
    pyreadstat.write_xport(
        TRIAL.assign(seen="soon"), "data.xpt", variable_format={"seen": "DATE9."}
    )
    as_the_csv("data.xpt", where={"seen": "soon"})

    dated = TRIAL.assign(born=9e15).rename(columns=str.upper)
    pyreadstat.write_por(dated, "data.por", variable_format={"BORN": "DATE11"})
    as_the_csv("data.por")

    book, date = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    sheet = book.add_sheet("data")
    for row, cells in enumerate([list(TRIAL), *TRIAL.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
        sheet.write(row, 4, 20200131 if row else "born", date)
    book.save("data.xls")
    as_the_csv("data.xls")
    with pytest.raises(InputError, match=r"row 2, column 'born': .* is no date"):
        by_within("data.xls", group="born")

    born = pa.array([2**31 - 1] * len(TRIAL), pa.date32())
    parquet.write_table(pa.Table.from_pandas(TRIAL).append_column("born", born), "data.parquet")
    as_the_csv("data.parquet")
    as_the_csv(TRIAL.assign(date=[[datetime.date.min]] * len(TRIAL)), visit="week", group="arm")


def test_long_ids_stay_apart_beside_a_gap():
    ids = [2**60 + int(one[1:]) for one in TRIAL.id]
    data = pd.concat([TRIAL.assign(id=pd.array(ids, "Int64")), pd.DataFrame({"week": [2]})])
    data.to_parquet("data.parquet")
    for source in ("data.parquet", data, data.astype({"id": object})):
        as_the_csv(source)


def test_a_workbook_in_strict_open_xml():
    TRIAL.to_excel("data.xlsx", index=False)
    strict = [
        (b"schemas.openxmlformats.org/%s/2006/" % part, b"purl.oclc.org/ooxml/%s/" % part)
        for part in (b"spreadsheetml", b"officeDocument", b"drawingml")
    ]
    as_the_csv(edited("data.xlsx", *strict, (b"<workbook ", b'<workbook conformance="strict" ')))


def test_a_long_table_with_a_baseline_column():
    with pytest.raises(InputError, match=r"a long table.*'AVISIT'.*--value.*FEV1_BL, FEV1\.$"):
        by_within(CASES / "long_with_baseline.csv")
    as_the_csv(CASES / "long_with_baseline.csv", value="FEV1", group="ARMCD")
    unusual = pd.read_csv(CASES / "long_with_baseline.csv").rename(columns={"AVISIT": "WHEN"})
    with pytest.raises(InputError, match="If each row is one visit, name --visit and --value"):
        by_within(unusual)


def test_colour_codes_never_reach_the_terminal(cli):
    red = TRIAL.replace({"arm": {"placebo": "\x1b[31mplacebo\x9b0m"}})
    red.to_csv("data.csv", index=False)
    refused = cli("analyze", "data.csv", "--control", "nobody")
    assert r"\x1b[31mplacebo\x9b0m" in refused.err
    red.query("week < 12 or arm == 'active'").to_csv("gap.csv", index=False)
    noted = cli("analyze", "gap.csv", "--method", "mmrm", "--format", "csv")
    assert "Nobody in group" in noted.err
    assert not {"\x1b", "\x9b"} & set(refused.err + noted.err + cli("analyze", "data.csv").out)
    with pytest.raises(InputError, match=r"\\x1b\[31m"):
        by_within(red, where={"arm": "nobody"})
